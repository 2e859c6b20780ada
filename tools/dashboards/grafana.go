package main

import (
	"bytes"
	"encoding/json"

	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/cog/variants"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

// Sizes on Grafana's grid.
const (
	gridWidth    = 24
	graphHeight  = 8
	numberHeight = 4
)

// tag is on every board; the links between boards follow it.
const tag = "raymond"

var datasource = common.DataSourceRef{Type: new("prometheus"), Uid: new("${datasource}")}

// render returns the board as the JSON that Grafana imports.
func (b board) render() ([]byte, error) {
	//nolint:staticcheck // The SDK prefers its newer schema, which older Grafanas cannot import.
	builder := dashboard.NewDashboardBuilder(b.title).
		Uid(b.uid).
		Description(b.description).
		Tags([]string{tag}).
		Time("now-30m", "now").
		Refresh("10s").
		Tooltip(dashboard.DashboardCursorSyncCrosshair).
		Link(dashboard.NewDashboardLinkBuilder("Raymond").
			Type(dashboard.DashboardLinkTypeDashboards).Tags([]string{tag}).IncludeVars(true).KeepTime(true)).
		WithVariable(dashboard.NewDatasourceVariableBuilder("datasource").Label("Data source").Type("prometheus")).
		WithVariable(labelVariable("job", "Job", "raymond_ready")).
		WithVariable(labelVariable("cluster", "Cluster", series("ready", inJob))).
		WithVariable(labelVariable("member", "Member", series("ready", inCluster)))

	var id uint32
	for _, row := range b.rows {
		for _, p := range row {
			id++
			if width := uint32(gridWidth / len(row)); p.number {
				builder.WithPanel(numberPanel(p).Id(id).Span(width))
			} else {
				builder.WithPanel(graphPanel(p).Id(id).Span(width))
			}
		}
	}
	model, err := builder.Build()
	if err != nil {
		return nil, err
	}
	// The SDK puts links in the controls menu, which some Grafanas do not draw. The
	// schema's way to say "above the panels" is to have no placement.
	for i := range model.Links {
		model.Links[i].Placement = nil
	}
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetIndent("", "  ")
	err = encoder.Encode(model)
	return text.Bytes(), err
}

// labelVariable offers a label's values. "All" is a pattern rather than a list
// so that it also matches a cluster with no name, whose series have no label.
func labelVariable(label, title, series string) *dashboard.QueryVariableBuilder {
	return dashboard.NewQueryVariableBuilder(label).
		Label(title).
		Datasource(datasource).
		Query(dashboard.StringOrMap{String: new("label_values(" + series + ", " + label + ")")}).
		Refresh(dashboard.VariableRefreshOnTimeRangeChanged).
		Sort(dashboard.VariableSortAlphabeticalAsc).
		Multi(true).
		IncludeAll(true).
		AllValue(".*").
		Current(dashboard.VariableOption{
			Text:  dashboard.StringOrArrayOfString{String: new("All")},
			Value: dashboard.StringOrArrayOfString{String: new("$__all")},
		})
}

func graphPanel(p panel) *timeseries.PanelBuilder {
	return timeseries.NewPanelBuilder().
		Title(p.title).
		Description(p.description).
		Datasource(datasource).
		Targets(targets(p)).
		Height(graphHeight).
		Unit(p.unit).
		Min(0).
		FillOpacity(10).
		Legend(common.NewVizLegendOptionsBuilder().
			ShowLegend(true).DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom)).
		Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderDescending))
}

func numberPanel(p panel) *stat.PanelBuilder {
	steps := []dashboard.Threshold{{Color: "green"}}
	if p.alarming {
		steps = append(steps, dashboard.Threshold{Color: "red", Value: new(1.0)})
	}
	return stat.NewPanelBuilder().
		Title(p.title).
		Description(p.description).
		Datasource(datasource).
		Targets(targets(p)).
		Height(numberHeight).
		Unit(p.unit).
		GraphMode(common.BigValueGraphModeNone).
		Orientation(common.VizOrientationAuto).
		ReduceOptions(common.NewReduceDataOptionsBuilder().Calcs([]string{"lastNotNull"})).
		Thresholds(dashboard.NewThresholdsConfigBuilder().Mode(dashboard.ThresholdsModeAbsolute).Steps(steps))
}

func targets(p panel) []cog.Builder[variants.Dataquery] {
	var all []cog.Builder[variants.Dataquery]
	for i, q := range p.queries {
		target := prometheus.NewDataqueryBuilder().
			RefId(string(rune('A' + i))).
			Datasource(datasource).
			Expr(q.expr).
			LegendFormat(q.legend)
		if p.number {
			// A range would go on showing the last value of a cluster that has gone.
			all = append(all, target.Instant())
		} else {
			all = append(all, target.Range())
		}
	}
	return all
}
