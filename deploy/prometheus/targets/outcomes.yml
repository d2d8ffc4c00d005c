# Where runs leave their outcome: a node exporter that reads --metrics-file, or the --pushgateway.
# Leave out any that another job scrapes already.
- targets: ["localhost:9100"]
