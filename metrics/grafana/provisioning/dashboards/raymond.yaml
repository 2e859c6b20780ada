# Loads the dashboards from the directory named by RAYMOND_DASHBOARDS in
# Grafana's environment.
apiVersion: 1
providers:
  - name: raymond
    folder: Raymond
    type: file
    options:
      path: $RAYMOND_DASHBOARDS
