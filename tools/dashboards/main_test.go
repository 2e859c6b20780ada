package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
)

// A committedBoard is what the tests need of a dashboard's file.
type committedBoard struct {
	Panels []struct {
		Title   string
		GridPos struct{ X, Y, W, H int }
		Targets []struct{ Expr string }
	}
	Links      []struct{ Placement string }
	Templating struct {
		List []struct{ Name, Query string }
	}
}

func readCommitted(t *testing.T, b board) committedBoard {
	t.Helper()
	text, err := os.ReadFile(b.path())
	if err != nil {
		t.Fatal(err)
	}
	var committed committedBoard
	if err := json.Unmarshal(text, &committed); err != nil {
		t.Fatal(err)
	}
	if len(committed.Panels) == 0 {
		t.Fatalf("%s has no panels", b.path())
	}
	return committed
}

func TestCommittedDashboardsAreCurrent(t *testing.T) {
	for _, b := range boards {
		want, err := b.render()
		if err != nil {
			t.Fatal(err)
		}
		if got, err := os.ReadFile(b.path()); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s is out of date (error: %v); run: go generate -C tools ./dashboards", b.path(), err)
		}
	}
	if files, err := filepath.Glob(filepath.Join(outputDir, "*")); err != nil || len(files) != len(boards) {
		t.Errorf("%d boards, but the files are %v (error: %v)", len(boards), files, err)
	}
}

func TestPanelsTileTheGrid(t *testing.T) {
	for _, b := range boards {
		var x, y int
		for _, p := range readCommitted(t, b).Panels {
			if p.GridPos.X != x || p.GridPos.Y != y {
				t.Fatalf("%s is at %+v, want X:%d Y:%d", p.Title, p.GridPos, x, y)
			}
			x += p.GridPos.W
			if x == gridWidth {
				x, y = 0, y+p.GridPos.H
			}
		}
		if x != 0 {
			t.Errorf("the last row of %s is %d wide", b.title, x)
		}
	}
}

func TestTheLinkIsAboveThePanels(t *testing.T) {
	for _, b := range boards {
		if links := readCommitted(t, b).Links; len(links) != 1 || links[0].Placement != "" {
			t.Errorf("%s has the links %+v", b.title, links)
		}
	}
}
