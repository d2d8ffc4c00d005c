# Time 0 is Thursday 1970-01-01, 00:00 UTC.
rule_files:
  - rules.yml
evaluation_interval: 1m

tests:
  - name: no workers
    interval: 1m
    input_series:
      - { series: 'contango_workers{run="deserted"}', values: 2x4 0x10 }
      - { series: 'contango_queue_connected{run="deserted"}', values: 1x15 }
      - { series: 'contango_workers{run="cut-off"}', values: 2x15 }
      - { series: 'contango_queue_connected{run="cut-off"}', values: 1x4 0x10 }
      - { series: 'contango_workers{run="restarted"}', values: 2x4 0 0 2x8 }
      - { series: 'contango_queue_connected{run="restarted"}', values: 1x15 }
    alert_rule_test:
      - { alertname: ContangoNoWorkers, eval_time: 6m, exp_alerts: [] }
      - alertname: ContangoNoWorkers
        eval_time: 7m
        exp_alerts:
          - exp_labels: { run: deserted, severity: critical }
            exp_annotations:
              summary: Run deserted reaches no worker
              runbook: docs/operations.md#contangonoworkers
          - exp_labels: { run: cut-off, severity: critical }
            exp_annotations:
              summary: Run cut-off reaches no worker
              runbook: docs/operations.md#contangonoworkers

  - name: a stalled run, and not a slow, a deserted or a young one
    interval: 1m
    input_series:
      - { series: 'contango_tasks_done_total{run="stuck",kind="price"}', values: 0+10x9 90x30 }
      - { series: 'contango_workers{run="stuck"}', values: 2x40 }
      - { series: 'contango_queue_connected{run="stuck"}', values: 1x40 }
      - { series: 'contango_run_start_timestamp_seconds{run="stuck"}', values: 0x40 }
      - { series: 'contango_tasks_done_total{run="slow",kind="fit"}', values: 5x40 }
      - { series: 'contango_tasks_done_total{run="slow",kind="price"}', values: 0x9 1x9 2x9 3x9 }
      - { series: 'contango_workers{run="slow"}', values: 2x40 }
      - { series: 'contango_queue_connected{run="slow"}', values: 1x40 }
      - { series: 'contango_run_start_timestamp_seconds{run="slow"}', values: 0x40 }
      - { series: 'contango_tasks_done_total{run="deserted",kind="price"}', values: 0x40 }
      - { series: 'contango_workers{run="deserted"}', values: 0x40 }
      - { series: 'contango_queue_connected{run="deserted"}', values: 1x40 }
      - { series: 'contango_run_start_timestamp_seconds{run="deserted"}', values: 0x40 }
      - { series: 'contango_tasks_done_total{run="young",kind="price"}', values: _x20 0x20 }
      - { series: 'contango_workers{run="young"}', values: _x20 2x20 }
      - { series: 'contango_queue_connected{run="young"}', values: _x20 1x20 }
      - { series: 'contango_run_start_timestamp_seconds{run="young"}', values: _x20 1200x20 }
    alert_rule_test:
      - { alertname: ContangoRunStalled, eval_time: 22m, exp_alerts: [] }
      - alertname: ContangoRunStalled
        eval_time: 28m
        exp_alerts:
          - exp_labels: { run: stuck, severity: critical }
            exp_annotations:
              summary: Run stuck has workers, but has finished no task in 15 minutes
              runbook: docs/operations.md#contangorunstalled

  - name: a deadline at risk, and not a wild first estimate or a run without one
    interval: 1m
    input_series:
      - { series: 'contango_run_time_left_seconds{run="late"}', values: 5400-60x20 }
      - { series: 'contango_run_deadline_timestamp_seconds{run="late"}', values: 3600x20 }
      - { series: 'contango_run_time_left_seconds{run="in-time"}', values: 90000 9000 3000-60x18 }
      - { series: 'contango_run_deadline_timestamp_seconds{run="in-time"}', values: 3600x20 }
      - { series: 'contango_run_time_left_seconds{run="unhurried"}', values: 90000x20 }
    alert_rule_test:
      - { alertname: ContangoDeadlineAtRisk, eval_time: 1m, exp_alerts: [] }
      - alertname: ContangoDeadlineAtRisk
        eval_time: 10m
        exp_alerts:
          - exp_labels: { run: late, severity: critical }
            exp_annotations:
              summary: Run late will miss its deadline by 30m 0s
              runbook: docs/operations.md#contangodeadlineatrisk

  - name: many retries, and not routine ones, a small share or a handful
    interval: 1m
    input_series:
      - { series: 'contango_tasks_done_total{run="flaky",kind="price"}', values: 0+100x30 }
      - { series: 'contango_tasks_retried_total{run="flaky",reason="worker_lost"}', values: 0+3x30 }
      - { series: 'contango_tasks_retried_total{run="flaky",reason="failed"}', values: 0+3x30 }
      - { series: 'contango_tasks_done_total{run="routine",kind="price"}', values: 0+100x30 }
      - { series: 'contango_tasks_retried_total{run="routine",reason="straggler"}', values: 0+30x30 }
      - { series: 'contango_tasks_retried_total{run="routine",reason="handed_back"}', values: 0+30x30 }
      - { series: 'contango_tasks_retried_total{run="routine",reason="worker_lost"}', values: 0+4x30 }
      - { series: 'contango_tasks_done_total{run="small",kind="price"}', values: 0+1x30 }
      - { series: 'contango_tasks_retried_total{run="small",reason="worker_lost"}', values: 0x9 4x20 }
    alert_rule_test:
      - { alertname: ContangoHighRetryRate, eval_time: 4m, exp_alerts: [] }
      - alertname: ContangoHighRetryRate
        eval_time: 20m
        exp_alerts:
          - exp_labels: { run: flaky, severity: warning }
            exp_annotations:
              summary: Run flaky retries more than one task in twenty
              runbook: docs/operations.md#contangohighretryrate

  - name: a failed self-check of either sign, until a later run passes
    interval: 1m
    input_series:
      - { series: 'contango_last_success_self_check_error_ratio{run="nightly",model="micro"}', values: 0.0004x9 -0.003x30 }
      - { series: 'contango_self_check_error_ratio{run="nightly",model="micro"}', values: _x20 0.0002x20 }
    alert_rule_test:
      - { alertname: ContangoSelfCheckFailed, eval_time: 9m, exp_alerts: [] }
      - alertname: ContangoSelfCheckFailed
        eval_time: 15m
        exp_alerts:
          - exp_labels: { run: nightly, model: micro, severity: warning }
            exp_annotations:
              summary: The micro model of run nightly misses its own smiles by 0.3% of vol
              runbook: docs/operations.md#contangoselfcheckfailed
      - { alertname: ContangoSelfCheckFailed, eval_time: 25m, exp_alerts: [] }

  - name: a poor fit, from the end of the search until a better run
    interval: 1m
    input_series:
      - { series: 'contango_last_success_fit_error_ratio{run="nightly",model="micro"}', values: 0.001x19 0.012x30 }
      - { series: 'contango_fit_error_ratio{run="nightly",model="micro"}', values: 0.05x9 0.012x9 stale _x9 0.001x20 }
      - { series: 'contango_run_phase_progress_ratio{run="nightly",phase="macro_fit"}', values: 0x9 1x9 stale _x9 0x9 1x9 }
    alert_rule_test:
      - { alertname: ContangoPoorFit, eval_time: 9m, exp_alerts: [] }
      - alertname: ContangoPoorFit
        eval_time: 12m
        exp_alerts: &poor_fit
          - exp_labels: { run: nightly, model: micro, severity: warning }
            exp_annotations:
              summary: The micro model of run nightly misses its quotes by 1.2% on average
              runbook: docs/operations.md#contangopoorfit
      - { alertname: ContangoPoorFit, eval_time: 20m, exp_alerts: *poor_fit }
      - { alertname: ContangoPoorFit, eval_time: 35m, exp_alerts: *poor_fit }
      - { alertname: ContangoPoorFit, eval_time: 42m, exp_alerts: [] }

  - name: Friday's success, at 23:00, lasts until Tuesday morning
    interval: 5m
    input_series:
      - { series: 'contango_last_success_timestamp_seconds{run="nightly"}', values: 0x275 82800x287 169200x1100 }
      - { series: 'contango_last_success_timestamp_seconds{run="ad-hoc"}', values: 0x1700 }
    alert_rule_test:
      - { alertname: &no_success ContangoNoSuccessSinceLastBusinessDay, eval_time: 1d8h, exp_alerts: [] }
      - { alertname: *no_success, eval_time: 2d8h, exp_alerts: [] }
      - { alertname: *no_success, eval_time: 3d8h, exp_alerts: [] }
      - { alertname: *no_success, eval_time: 4d8h, exp_alerts: [] }
      - { alertname: *no_success, eval_time: 5d6h59m, exp_alerts: [] }
      - alertname: *no_success
        eval_time: 5d7h10m
        exp_alerts: &overdue
          - exp_labels: { run: nightly, severity: critical }
            exp_annotations:
              summary: Run nightly has not succeeded since the last business day's close
              runbook: docs/operations.md#contangonosuccesssincelastbusinessday

  - name: Thursday's run, finished on Friday at noon, does not stand for Friday's
    interval: 5m
    input_series:
      - { series: 'contango_last_success_timestamp_seconds{run="nightly"}', values: 0x431 129600x900 }
    alert_rule_test:
      - { alertname: *no_success, eval_time: 1d8h, exp_alerts: *overdue }
      - { alertname: *no_success, eval_time: 1d13h, exp_alerts: [] }
      - { alertname: *no_success, eval_time: 2d8h, exp_alerts: *overdue }
      - { alertname: *no_success, eval_time: 3d8h, exp_alerts: *overdue }
      - { alertname: *no_success, eval_time: 4d8h, exp_alerts: *overdue }

  - name: a run that never started, whatever other runs did
    interval: 1m
    input_series:
      - { series: 'contango_last_success_timestamp_seconds{run="ad-hoc"}', values: 0x20 }
    alert_rule_test:
      - { alertname: *no_success, eval_time: 15m, exp_alerts: *overdue }

  - name: a failed run, unless it is resuming or not expected
    interval: 1m
    input_series:
      - { series: 'contango_last_run_exit_code{run="nightly"}', values: 0x9 1x9 2x9 }
      - { series: 'contango_run_start_timestamp_seconds{run="nightly"}', values: _x11 660x8 stale }
      - { series: 'contango_last_run_exit_code{run="ad-hoc"}', values: 2x30 }
    alert_rule_test:
      - { alertname: ContangoRunFailed, eval_time: 9m, exp_alerts: [] }
      - { alertname: ContangoRunFailed, eval_time: 19m, exp_alerts: [] }
      - alertname: ContangoRunFailed
        eval_time: 26m
        exp_alerts:
          - exp_labels: { run: nightly, severity: critical }
            exp_annotations:
              summary: Run nightly ended with exit code 2 and is not running again
              runbook: docs/operations.md#contangorunfailed
