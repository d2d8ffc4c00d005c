#!/usr/bin/env bash
#SBATCH --job-name=contango
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=512M
#SBATCH --time=08:00:00
#SBATCH --signal=B:TERM@60
#SBATCH --requeue
#SBATCH --no-kill
#SBATCH --open-mode=append

# One night on a farm that lives as long as its allocation: a worker on each node, and NATS and the
# run on the first. A job that is requeued or submitted again resumes from the journal.
#
#   sbatch nightly.sbatch NATS_CONF [OPTIONS OF contango-nightly] ROOT [FLAGS OF contango run]
#
# NATS_CONF is deploy/nats/server.conf. nats-server, contango, contango-worker and contango-nightly
# must be on the PATH, and ROOT on a shared file system with working locks.
# NATS listens on every interface, or on NATS_HOST alone if that is set.
set -euo pipefail

if (($# < 2)); then
  echo "error: name the NATS configuration and the folder that holds jobs/ and runs/" >&2
  exit 2
fi
nats_conf=$1
shift

scratch=$(mktemp -d)
is_running() { grep -qx "$1" <<<"$(jobs -pr)"; }
stop() {
  if is_running "$1"; then kill -TERM "$1" 2>/dev/null || true; fi
  wait "$1" || true
}
# srun answers SIGTERM by killing its tasks, so they get theirs from scancel, which spares this script.
# It is repeated for a step that was still starting.
stop_workers() {
  for ((tenths = 0; tenths < 250; tenths++)); do
    is_running "$1" || break
    if ((tenths % 50 == 0)); then scancel --quiet --signal=TERM "$SLURM_JOB_ID" || true; fi
    sleep 0.1
  done
  stop "$1"
}
# Last started, first stopped: the run and the workers take their leave through NATS.
stop_all() {
  trap '' INT TERM
  if [[ ${run-} ]]; then stop "$run"; fi
  if [[ ${workers-} ]]; then stop_workers "$workers"; fi
  if [[ ${nats-} ]]; then stop "$nats"; fi
  rm -rf "$scratch"
}
trap stop_all EXIT
trap 'exit 1' INT TERM

# They travel in the environment, which other users cannot read.
new_password() { echo "pw$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"; }
coordinator_password=$(new_password)
worker_password=$(new_password)

# The system chooses the port, as jobs may share a node. The node's name is no address to listen on,
# since on the node itself it often stands for loopback.
touch "$scratch/nats.log"
NATS_COORDINATOR_PASSWORD=$coordinator_password NATS_WORKER_PASSWORD=$worker_password \
  nats-server -c "$nats_conf" -a "${NATS_HOST:-0.0.0.0}" -p -1 -sd "$scratch" 2>"$scratch/nats.log" &
nats=$!
until [[ $(<"$scratch/nats.log") =~ client\ connections\ on\ [^[:space:]]*:([0-9]+).*Server\ is\ ready ]]; do
  if ! kill -0 "$nats" 2>/dev/null; then
    echo "error: NATS did not start: $(<"$scratch/nats.log")" >&2
    exit 1
  fi
  sleep 0.1
done
export CONTANGO_NATS_URL=nats://${NATS_HOST:-$SLURMD_NODENAME}:${BASH_REMATCH[1]}

# srun does not inherit --cpus-per-task. The step outlives a lost worker or node. Only the run
# takes CONTANGO_METRICS, as it shares the first node with a worker.
CONTANGO_NATS_USER=worker CONTANGO_NATS_PASSWORD=$worker_password CONTANGO_METRICS=${WORKER_METRICS-} \
  srun --export=ALL --cpus-per-task="$SLURM_CPUS_PER_TASK" --kill-on-bad-exit=0 --wait=0 --no-kill \
  contango-worker &
workers=$!

CONTANGO_NATS_USER=coordinator CONTANGO_NATS_PASSWORD=$coordinator_password contango-nightly "$@" &
run=$!
wait "$run"
