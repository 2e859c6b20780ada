module github.com/raymond/raymond/tools

go 1.26.0

require (
	github.com/grafana/grafana-foundation-sdk/go v0.0.22
	github.com/raymond/raymond v0.0.0
)

replace github.com/raymond/raymond => ../
