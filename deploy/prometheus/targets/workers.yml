# The --metrics address of each worker.
- targets: ["localhost:9464"]
