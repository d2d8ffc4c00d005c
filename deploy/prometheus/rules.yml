# No rule names a scrape job, so they fit any Prometheus that scrapes the programs.
groups:
  - name: contango-live-run
    rules:
      - alert: ContangoNoWorkers
        # The count of workers goes stale while NATS is unreachable.
        expr: contango_workers * contango_queue_connected == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Run {{ $labels.run }} reaches no worker
          runbook: docs/operations.md#contangonoworkers

      - alert: ContangoRunStalled
        expr: |
          sum without (kind) (increase(contango_tasks_done_total[15m])) == 0
          and contango_workers * contango_queue_connected > 0
          and time() - contango_run_start_timestamp_seconds > 15 * 60
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Run {{ $labels.run }} has workers, but has finished no task in 15 minutes
          runbook: docs/operations.md#contangorunstalled

      - alert: ContangoDeadlineAtRisk
        expr: time() + contango_run_time_left_seconds - contango_run_deadline_timestamp_seconds > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Run {{ $labels.run }} will miss its deadline by {{ $value | humanizeDuration }}
          runbook: docs/operations.md#contangodeadlineatrisk

      - record: contango:tasks_retried_after_fault:increase15m
        # Stragglers and tasks that a leaving worker hands back are routine.
        expr: sum without (reason) (increase(contango_tasks_retried_total{reason!~"straggler|handed_back"}[15m]))

      - alert: ContangoHighRetryRate
        expr: |
          contango:tasks_retried_after_fault:increase15m >= 10
          and contango:tasks_retried_after_fault:increase15m
            > 0.05 * sum without (kind) (increase(contango_tasks_done_total[15m]))
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Run {{ $labels.run }} retries more than one task in twenty
          runbook: docs/operations.md#contangohighretryrate

  - name: contango-outcome
    rules:
      - alert: ContangoPoorFit
        # A live run is judged once its searches are over; otherwise the last success is. 25 bp
        # is also where a run warns in its results.
        expr: |
          (
            max by (run, model, commodity) (
              contango_fit_error_ratio and on (run) contango_run_phase_progress_ratio{phase="macro_fit"} == 1
            )
            or max by (run, model, commodity) (contango_last_success_fit_error_ratio)
          ) > 0.0025
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: The {{ $labels.model }} model{{ with $labels.commodity }} for {{ . }}{{ end }} of run {{ $labels.run }} misses its quotes by {{ $value | humanizePercentage }} on average
          runbook: docs/operations.md#contangopoorfit

      - alert: ContangoSelfCheckFailed
        # A live run's check takes the place of the last success's. 10 bp is also where a run warns.
        expr: |
          abs(
            max by (run, model, commodity) (contango_self_check_error_ratio)
            or max by (run, model, commodity) (contango_last_success_self_check_error_ratio)
          ) > 0.001
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: The {{ $labels.model }} model{{ with $labels.commodity }} for {{ . }}{{ end }} of run {{ $labels.run }} misses its own smiles by {{ $value | humanizePercentage }} of vol
          runbook: docs/operations.md#contangoselfcheckfailed

      # Repeat this rule for each run that must succeed every business night. A run that has never
      # reported has no series of its own to alert on.
      - record: contango:run_expected
        expr: vector(1)
        labels:
          run: nightly

      # A night begins at 18:00 UTC, Monday to Friday, and is due 13 hours later, at 07:00.
      - record: contango:due_day:timestamp_seconds
        expr: floor(vector((time() - (18 + 13) * 3600) / 86400)) * 86400
      - record: contango:due_night:timestamp_seconds
        expr: |
          contango:due_day:timestamp_seconds + 18 * 3600
          - 86400 * (day_of_week(contango:due_day:timestamp_seconds) == bool 6)
          - 2 * 86400 * (day_of_week(contango:due_day:timestamp_seconds) == bool 0)

      - alert: ContangoNoSuccessSinceLastBusinessDay
        expr: |
          contango:run_expected
          unless on (run) contango_last_success_timestamp_seconds >= scalar(contango:due_night:timestamp_seconds)
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: Run {{ $labels.run }} has not succeeded since the last business day's close
          runbook: docs/operations.md#contangonosuccesssincelastbusinessday

      - alert: ContangoRunFailed
        expr: |
          max by (run) (contango_last_run_exit_code) > 0
          and on (run) contango:run_expected
          unless on (run) contango_run_start_timestamp_seconds
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Run {{ $labels.run }} ended with exit code {{ $value }} and is not running again
          runbook: docs/operations.md#contangorunfailed
