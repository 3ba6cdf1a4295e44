package expr

import (
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// greek has the letters that LaTeX has commands for.
var greek = map[string]string{
	"alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "epsilon": "ε", "zeta": "ζ", "eta": "η", "theta": "θ", "iota": "ι",
	"kappa": "κ", "lambda": "λ", "mu": "μ", "nu": "ν", "xi": "ξ", "pi": "π", "rho": "ρ", "sigma": "σ", "tau": "τ", "upsilon": "υ",
	"phi": "φ", "chi": "χ", "psi": "ψ", "omega": "ω", "Gamma": "Γ", "Delta": "Δ", "Theta": "Θ", "Lambda": "Λ", "Xi": "Ξ", "Pi": "Π",
	"Sigma": "Σ", "Upsilon": "Υ", "Phi": "Φ", "Psi": "Ψ", "Omega": "Ω",
}

var (
	subscripted = regexp.MustCompile(`^(?:([^_]+)_(.+)|(\D+)(\d+))$`)
	oneSymbol   = regexp.MustCompile(`^([A-Za-z]|\d+)$`)
)

// TypesetName writes a name in LaTeX: tau is a Greek letter, and p1 and p_1 have a subscript.
func TypesetName(name string) string {
	name = norm.NFKC.String(name)
	if parts := subscripted.FindStringSubmatch(name); parts != nil {
		return typesetWord(parts[1]+parts[3]) + "_{" + typesetWord(parts[2]+parts[4]) + "}"
	}
	return typesetWord(name)
}

func typesetWord(word string) string {
	for spelt, letter := range greek {
		if word == spelt || word == letter {
			return `\` + spelt
		}
	}
	if oneSymbol.MatchString(word) {
		return word
	}
	return TypesetText(word)
}

var escapes = map[rune]string{'\\': `\backslash `, '^': `\wedge `, '~': `\sim `, ' ': `\ `, '-': `\text{-}`}

// TypesetText writes a user's words for math mode, so that none of them is a command.
func TypesetText(text string) string {
	var tex strings.Builder
	for _, r := range text {
		switch {
		case escapes[r] != "":
			tex.WriteString(escapes[r])
		case strings.ContainsRune("_%&#${}", r):
			tex.WriteString(`\` + string(r))
		case !unicode.IsGraphic(r):
			tex.WriteString(`\ `)
		case r > unicode.MaxASCII:
			tex.WriteString(`\text{` + string(r) + "}")
		default:
			tex.WriteRune(r)
		}
	}
	return `\mathrm{` + tex.String() + "}"
}
