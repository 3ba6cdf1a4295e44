package solver

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
)

// Settings says what to simulate. Only Until is needed.
type Settings struct {
	Start, Until float64
	// Times are the output times, ascending. Step asks for Start, Start+Step, ... instead.
	// With neither, the output is dense enough to plot and shows both sides of every jump.
	Times []float64
	Step  float64
	// RTol is the relative tolerance of each step, 1e-9 if zero.
	RTol float64
	// MaxSteps is the step budget of each run, 100 million if zero.
	MaxSteps int
	// Sensitivities names parameters, and states standing for their initial values, to differentiate by.
	Sensitivities []string
	// Outputs names lets and tables' columns to report beside the states.
	Outputs []string
	// OmitPulses leaves out the pulse records.
	OmitPulses bool
	// Seed chooses the luck of a model with random draws.
	Seed uint64
	// Replicates is how often a batch runs each position, with other luck each time; once if zero.
	Replicates int
	// Span chooses some runs of a batch, which are then numbered from 0.
	Span Span
}

// Rows is a run of output, in columns.
type Rows struct {
	// Run gives each row's index in its batch. A run's rows come in order, but runs are interleaved.
	Run []int32
	T   []float64
	// States has a column for each state.
	States [][]float64
	// Logs has, for a state with a value too small for a float64, the column of log |state|; otherwise nil.
	Logs [][]float64
	// Sensitivities[k*len(States) + i] is the derivative of state i by Settings.Sensitivities[k].
	Sensitivities [][]float64
	// Outputs has a column for each of Settings.Outputs, and OutputSensitivities is to it as Sensitivities is to States.
	Outputs, OutputSensitivities [][]float64
	Pulses                       Pulses
	Slides                       Slides
	// Final has a column for each state, with its value at Until in each run that has just reached it. FinalRun gives those runs.
	Final    [][]float64
	FinalRun []int32
	// Failures lists the runs of a batch that ended early.
	Failures []RunFailure
	Warnings []string
	// Progress is the number of runs done since the last Rows, counting parts of runs.
	Progress float64
	// Steps counts the steps of the runs that ended since the last Rows, and StiffSteps the implicit ones among them.
	Steps, StiffSteps int
}

// Pulses records pulses, in columns.
type Pulses struct {
	Run  []int32
	Time []float64
	// Pulse indexes Info.Pulses.
	Pulse []int32
	// Before and After have a column for each state.
	Before, After [][]float64
}

// Slides records the times over which an orbit slid along a switch, in columns. One that lasts to the end of its run ends there.
type Slides struct {
	Run        []int32
	Start, End []float64
}

// RunFailure is why one run of a batch ended early: a *Failure or an *InputError.
type RunFailure struct {
	Run int
	Err error
}

// Simulate returns a whole trajectory. With a *Failure it also returns the rows computed until then.
func Simulate(ctx context.Context, m *Model, settings Settings) (*Rows, error) {
	var all *Rows
	err := stream(ctx, m, settings, math.MaxInt, func(rows *Rows) error {
		all = rows
		return nil
	})
	return all, err
}

// Stream passes a trajectory to emit in pieces of bounded size, which emit may keep.
func Stream(ctx context.Context, m *Model, settings Settings, emit func(*Rows) error) error {
	return stream(ctx, m, settings, chunkValues, emit)
}

func stream(ctx context.Context, m *Model, settings Settings, capacity int, emit func(*Rows) error) error {
	plan, err := newPlan(m.inner(), settings)
	if err != nil {
		return err
	}
	if settings.Replicates > 1 || settings.Span != (Span{}) {
		return model.Invalid("replicates and a span are for a batch, not a single run")
	}
	r := newRecorder(plan, capacity, emit)
	err = r.run(flow.Solo(ctx), m.inner().WithLuck(instance.Luck{Seed: settings.Seed}))
	if err == nil || fault.Reason(err) != "" {
		if sendErr := r.flush(); sendErr != nil {
			return sendErr
		}
	}
	return err
}

// StreamBatch runs the model once for each position in the axes, which have
// equal lengths, on all cores. A run that fails is listed in Rows.Failures and
// does not stop the others. Calls to emit do not overlap.
//
// With n Replicates, run k is replicate k%n of position k/n, and there need be no axes.
func StreamBatch(ctx context.Context, m *Model, vary []Axis, settings Settings, emit func(*Rows) error) error {
	plan, err := newPlan(m.inner(), settings)
	if err != nil {
		return err
	}
	runs, runAt, err := batchOf(m.inner(), vary, settings)
	if err != nil {
		return err
	}
	if err := instance.CheckTangents(plan.states, len(plan.inputs), false); err != nil {
		return err
	}
	plan.batch = true
	var recorders sync.Map
	var emitting sync.Mutex
	err = flow.Each(ctx, runs, func(lane *flow.Lane, run int) error {
		stored, ok := recorders.Load(lane)
		if !ok {
			stored = newRecorder(plan, chunkValues/4, func(rows *Rows) error {
				return lane.Exclusively(&emitting, func() error { return emit(rows) })
			})
			recorders.Store(lane, stored)
		}
		r := stored.(*recorder)
		r.index = int32(run)
		if err := r.run(lane, runAt(run)); fault.IsLocal(err) {
			r.rows.Failures = append(r.rows.Failures, RunFailure{run, err})
			r.values += 64
		} else if err != nil {
			return err
		}
		return r.flushIfDue()
	})
	for _, stored := range recorders.Range {
		if r := stored.(*recorder); err == nil {
			r.emit = emit
			err = r.flush()
		}
	}
	return err
}

// batchOf returns the number of runs in a batch, and the model of each.
func batchOf(m *instance.Model, vary []Axis, settings Settings) (int, func(run int) *instance.Model, error) {
	positions, at := 1, func(int) *instance.Model { return m }
	if len(vary) > 0 || settings.Replicates == 0 {
		grid, err := m.Zip(vary)
		if err != nil {
			return 0, nil, err
		}
		positions, at = grid.Cells, grid.Model
	}
	replicates := max(settings.Replicates, 1)
	if replicates > instance.MaxCells/positions {
		return 0, nil, model.Invalid("the job has more than %d runs, which is the limit; split it", instance.MaxCells)
	}
	span, err := settings.Span.Within(positions * replicates)
	return span.Count, func(run int) *instance.Model {
		run += span.First
		return at(run / replicates).WithLuck(instance.Luck{Seed: settings.Seed, Replicate: run % replicates})
	}, err
}

// plan is Settings, checked.
type plan struct {
	Settings
	inputs   []expr.Expr
	gauge    *system.Gauge // of the outputs, if any
	states   int
	count    int // of output times, or -1 for dense output
	batch    bool
	warnings []string // whatever the runs do
}

func newPlan(m *instance.Model, settings Settings) (*plan, error) {
	const maxRows = 1e12
	p := &plan{Settings: settings, states: len(m.System().States), count: -1}
	var err error
	if p.RTol, err = instance.Tolerance(p.RTol, instance.DefaultTolerance); err != nil {
		return nil, err
	}
	switch span := p.Until - p.Start; {
	case !model.Finite(p.Start, p.Until, span) || span < 0:
		return nil, model.Invalid("until must be finite and no earlier than the start, %v; it is %v", p.Start, p.Until)
	case p.MaxSteps < 0:
		return nil, model.Invalid("max_steps must be positive, not %d", p.MaxSteps)
	case p.Replicates < 0:
		return nil, model.Invalid("replicates must be positive, not %d", p.Replicates)
	case p.Step != 0 && len(p.Times) > 0:
		return nil, model.Invalid("give times or step, not both")
	case p.Step != 0 && !(p.Step > 0 && span/p.Step <= maxRows && model.Finite(p.Step)):
		return nil, model.Invalid("step must be positive and give at most %g rows; it is %v", maxRows, p.Step)
	case p.Step != 0:
		p.count = int((span+flow.Slack(max(math.Abs(p.Start), math.Abs(p.Until))))/p.Step) + 1
	case len(p.Times) > 0:
		p.count = len(p.Times)
	}
	for i, t := range p.Times {
		if !(t >= p.Start-flow.Slack(p.Start) && t <= p.Until+flow.Slack(p.Until)) {
			return nil, model.Invalid("times[%d] is %v, outside the run from %v to %v", i, t, p.Start, p.Until)
		}
		if i > 0 && t < p.Times[i-1] {
			return nil, model.Invalid("times must ascend, but times[%d] = %v follows %v", i, t, p.Times[i-1])
		}
	}
	for _, name := range p.Sensitivities {
		input, err := m.Input(name)
		if err != nil {
			return nil, err
		}
		p.inputs = append(p.inputs, input)
	}
	p.warnings = luckWarnings(m.System(), p)
	if p.gauge, err = outputGauge(m.System(), p.Outputs); err != nil {
		return nil, err
	}
	return p, m.System().CheckSpan(p.Start, p.Until)
}

func luckWarnings(s *instance.System, p *plan) (warnings []string) {
	if p.Replicates > 1 && !s.Random() {
		warnings = append(warnings, instance.NoLuck)
	}
	if len(p.inputs) > 0 && expr.Gambles(s.Expressions()...) != nil {
		warnings = append(warnings, "the sensitivities hold fixed each whole number that is drawn and each test of a draw, "+
			"so they leave out how the odds change; compare replicates at two values instead")
	}
	return warnings
}

func outputGauge(s *instance.System, names []string) (*system.Gauge, error) {
	if len(names) == 0 {
		return nil, nil
	}
	known, outputs := s.Written.OutputNames(), []expr.Expr(nil)
	for k, name := range names {
		i := expr.Find(known, name)
		switch {
		case i < 0:
			return nil, model.Invalid("%s", expr.Unknown("let or column", name, known))
		case slices.Contains(names[:k], name):
			return nil, model.Invalid("the output %s is named twice", name)
		}
		for _, c := range expr.Curves(s.Written.Outputs[i].Value) {
			if table, _ := s.ColumnOf(c); !table.Supplied {
				return nil, table.Absent()
			}
		}
		outputs = append(outputs, s.Written.Outputs[i].Value)
	}
	return s.GaugeOf(outputs...), nil
}

// time returns output time i.
func (p *plan) time(i int) float64 {
	if p.Step != 0 {
		return min(p.Start+float64(i)*p.Step, p.Until)
	}
	return p.Times[i]
}
