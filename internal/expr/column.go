package expr

// Column evaluates a tape's first expression for each of xs as the value of one state, the rest being as in env.
// It is several times quicker than a loop over Eval. The result is valid until the next call with that buffer.
func (t *Tape) Column(env *Env, state int, xs []float64, buffer *[]float64) []float64 {
	n := len(xs)
	if len(*buffer) < n*len(t.steps) {
		*buffer = make([]float64, n*len(t.steps))
	}
	column := func(register int32) []float64 { return (*buffer)[int(register)*n:][:n] }
	for i, s := range t.steps[:t.results[0]+1] {
		to := column(int32(i))
		switch {
		case s.op == State && int(s.a) == state:
			copy(to, xs)
		case s.op < Const:
			fill(to, env[s.op][s.a])
		case s.op == Const:
			fill(to, s.value)
		default:
			applyEach(s.op, to, column(s.a), column(s.b), column(s.c))
		}
	}
	return column(t.results[0])
}

func fill(to []float64, v float64) {
	for k := range to {
		to[k] = v
	}
}

func applyEach(op Op, to, a, b, c []float64) {
	a, b = a[:len(to)], b[:len(to)]
	switch op {
	case Add:
		for k := range to {
			to[k] = a[k] + b[k]
		}
	case Sub:
		for k := range to {
			to[k] = a[k] - b[k]
		}
	case Mul:
		for k := range to {
			to[k] = a[k] * b[k]
		}
	case Div:
		for k := range to {
			to[k] = a[k] / b[k]
		}
	default:
		for k := range to {
			to[k] = apply(op, a[k], b[k], c[k])
		}
	}
}
