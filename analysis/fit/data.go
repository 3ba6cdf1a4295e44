package fit

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/sheet"
)

const maxGroups = 1000

func (p *problem) fileName() string { return cmp.Or(expr.Shorten(p.FileName), "the data") }

func (p *problem) rowError(line int32, format string, args ...any) error {
	return model.Invalid("%s, row %d: %s", p.fileName(), line, fmt.Sprintf(format, args...))
}

func (p *problem) readFile(ctx context.Context) (*sheet.Table, error) {
	s, orders := p.model.System(), []string{"", "day-first", "month-first"}
	if !slices.Contains(orders, p.Dates) {
		return nil, model.Invalid(`"dates" is day-first or month-first, not %q`, expr.Shorten(p.Dates))
	}
	request := sheet.Request{
		Name: p.fileName(), Key: "observe", Optional: s.ParameterNames(), Label: p.By, Time: p.Time, Missing: p.Missing,
		Calendar: s.Calendar != nil, Dates: sheet.DateOrder(slices.Index(orders, p.Dates)),
	}
	for _, observed := range p.Observe {
		request.Columns = append(request.Columns, observed.Column)
	}
	rows, err := sheet.Read(ctx, p.File, request)
	if err != nil {
		return nil, cmp.Or(ctx.Err(), model.Invalid("%v", err))
	}
	for k := 0; rows.Dated && k < len(rows.Times); k++ {
		rows.Times[k] = s.Calendar.FromSeconds(rows.Times[k])
	}
	return rows, nil
}

func (p *problem) readData(ctx context.Context) error {
	rows, err := p.readFile(ctx)
	if err != nil {
		return err
	}
	index, byGroup := map[string]int{}, [][]observation(nil)
	for row, line := range rows.Lines {
		name := ""
		if p.By != "" {
			name = rows.Labels[row]
		}
		g, known := index[name]
		switch {
		case p.By != "" && name == "":
			return p.rowError(line, "%q is empty, so the row has no group", p.By)
		case !known && len(p.groups) == maxGroups:
			return p.rowError(line, "there are more than %d groups, which is the limit", maxGroups)
		case !known:
			g, index[name], byGroup = len(p.groups), len(p.groups), append(byGroup, nil)
			p.groups = append(p.groups, group{name: name, set: map[string]float64{}})
		}
		found, err := p.readRow(rows, row)
		if err = cmp.Or(err, p.readSettings(&p.groups[g], rows, row)); err != nil {
			return err
		}
		byGroup[g] = append(byGroup[g], found...)
	}
	*p = *p.with(func(g int, _ []observation) []observation {
		slices.SortStableFunc(byGroup[g], func(a, b observation) int { return cmp.Compare(a.time, b.time) })
		return byGroup[g]
	})
	for k := range p.groups {
		g := &p.groups[k]
		if g.model, err = p.model.WithNamed(expr.Param, g.set); err != nil {
			return err
		}
	}
	return p.measureColumns()
}

func (p *problem) readRow(rows *sheet.Table, row int) (found []observation, err error) {
	t, line := rows.Times[row], rows.Lines[row]
	for c := range p.columns {
		column, v := &p.columns[c], rows.Values[c][row]
		if math.IsNaN(v) {
			continue
		}
		if fault := column.refuses(v); fault != "" {
			return nil, p.rowError(line, "%s is %v, and %s", column.header, v, fault)
		}
		if err := p.checkTime(column, t); err != nil {
			return nil, p.rowError(line, "%v", err)
		}
		found = append(found, observation{t, v, c, line})
	}
	return found, nil
}

// checkTime refuses a time that no run reaches.
func (p *problem) checkTime(c *column, t float64) error {
	s := p.model.System()
	if !(t >= p.Start-flow.Slack(p.Start) && model.Finite(t)) {
		return model.Invalid(`%s is before the start, %s; give "start", the time of the initial state`, s.Calendar.Describe(t), s.Calendar.Describe(p.Start))
	}
	err := s.CheckSpan(p.Start, t)
	for _, curve := range c.curves {
		err = cmp.Or(err, s.CheckTime(curve, t))
	}
	return err
}

// readSettings takes from a row the columns that are named as parameters.
func (p *problem) readSettings(g *group, rows *sheet.Table, row int) error {
	for c := len(p.columns); c < len(rows.Headers); c++ {
		name, v := rows.Headers[c], rows.Values[c][row]
		earlier, known := g.set[name]
		switch {
		case math.IsNaN(v):
		case expr.Find(p.variedNames(), name) >= 0:
			return p.rowError(rows.Lines[row], "the column %s would set that parameter, which is also varied; rename the column", name)
		case known && v != earlier:
			return p.rowError(rows.Lines[row], `the column %s sets that parameter, and is %v here but %v above; `+
				`give "by", the column that tells the treatments apart, or rename this one`, name, v, earlier)
		default:
			g.set[name] = v
		}
	}
	return nil
}

// measureColumns gives each column's noise the size of its data.
func (p *problem) measureColumns() error {
	counts, squares := make([]float64, len(p.columns)), make([]float64, len(p.columns))
	for _, o := range p.observations {
		counts[o.column]++
		squares[o.column] += o.value * o.value
	}
	for c := range p.columns {
		if counts[c] == 0 {
			return model.Invalid("%s has no value in its column %q", p.fileName(), p.columns[c].header)
		}
		p.columns[c].limitBelow(p.tolerance, math.Sqrt(squares[c]/counts[c]))
	}
	return nil
}

// onLabels remarks on groups that may be one, typed in two ways.
func (p *problem) onLabels() (remarks []string) {
	first := map[string]string{}
	for _, g := range p.groups {
		key := strings.Join(strings.Fields(strings.TrimRight(strings.ToLower(norm.NFKC.String(g.name)), ".,")), "")
		if other, seen := first[key]; seen {
			remarks = append(remarks, fmt.Sprintf("%q and %q were fitted as two groups; if they are one, spell them alike", expr.Shorten(other), expr.Shorten(g.name)))
		}
		first[key] = g.name
	}
	return remarks
}
