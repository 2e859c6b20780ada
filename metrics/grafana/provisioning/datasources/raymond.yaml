# A Prometheus on the same host. Leave this file out if Grafana already has one.
apiVersion: 1
datasources:
  - name: Raymond Prometheus
    uid: raymond-prometheus
    type: prometheus
    access: proxy
    url: http://127.0.0.1:9090
    jsonData:
      # The scrape interval, from which Grafana works out the window of each rate.
      timeInterval: 5s
