package taylor

import (
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/kernel"
)

// These give each operation of an expression its lane instructions, with NaN as the third truth value.

func choose(b *kernel.Builder, condition, then, otherwise kernel.Value) kernel.Value {
	return b.Or(b.Select(b.Equal(condition, b.Const(0)), otherwise, then), b.Unordered(condition, condition))
}

func unary(b *kernel.Builder, op expr.Op, a kernel.Value) kernel.Value {
	if op == expr.Sin || op == expr.Cos {
		sin, cos := b.SinCos(a)
		return map[expr.Op]kernel.Value{expr.Sin: sin, expr.Cos: cos}[op]
	}
	if op == expr.Fixed {
		return a
	}
	if op == expr.Not {
		return b.Sub(b.Const(1), a)
	}
	return map[expr.Op]func(kernel.Value) kernel.Value{
		expr.Neg: b.Neg, expr.Abs: b.Abs, expr.Exp: b.Exp, expr.Log: b.Log, expr.Sqrt: b.Sqrt,
		expr.Tanh: b.Tanh, expr.Expm1: b.Expm1, expr.Log1p: b.Log1p, expr.Atan: b.Atan, expr.Floor: b.Floor,
	}[op](a)
}

func binary(b *kernel.Builder, op expr.Op, x, y kernel.Value) kernel.Value {
	zero, one := b.Const(0), b.Const(1)
	switch op {
	case expr.Add:
		return b.Add(x, y)
	case expr.Sub:
		return b.Sub(x, y)
	case expr.Mul:
		return b.Mul(x, y)
	case expr.Div:
		return b.Div(x, y)
	case expr.Pow:
		return b.Pow(x, y)
	case expr.Within:
		return binary(b, expr.Less, b.Abs(x), y)
	case expr.And:
		return b.AndNot(b.Or(b.Equal(x, zero), b.Equal(y, zero)), b.Mul(x, y))
	case expr.Or:
		return b.Select(b.Or(b.Equal(x, one), b.Equal(y, one)), one, b.Add(x, y))
	default:
		holds := map[expr.Op]func(x, y kernel.Value) kernel.Value{expr.Less: b.Less, expr.LessEq: b.LessEq, expr.Equal: b.Equal}[op]
		return b.Or(b.And(holds(x, y), one), b.Unordered(x, y))
	}
}
