# The --metrics address of each run.
- targets: ["localhost:9465"]
