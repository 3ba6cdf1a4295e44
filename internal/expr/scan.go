package expr

import (
	"regexp"
	"strings"
	"unicode"

	"github.com/pestpulse/pestpulse/internal/calendar"
)

type tokenKind uint8

const (
	endToken tokenKind = iota
	numberToken
	dateToken
	nameToken
	symbolToken
)

// token is a lexeme in plain spelling, with its extent in runes.
type token struct {
	kind       tokenKind
	text       string
	start, end int
}

// typeset maps the signs that come with text pasted from a paper.
var typeset = map[rune]string{
	'−': "-", '–': "-", '‐': "-", '‑': "-", '×': "*", '·': "*", '⋅': "*", '∙': "*", '∗': "*",
	'÷': "/", '∕': "/", '≤': "<=", '⩽': "<=", '≥': ">=", '⩾': ">=", '≠': "!=",
}

var superscripts = map[rune]rune{
	'⁰': '0', '¹': '1', '²': '2', '³': '3', '⁴': '4', '⁵': '5', '⁶': '6', '⁷': '7', '⁸': '8', '⁹': '9', '⁻': '-',
}

func isDigit(r rune) bool { return r >= '0' && r <= '9' }

func startsName(r rune) bool { return r == '_' || unicode.IsLetter(r) }

func continuesName(r rune) bool {
	return startsName(r) || unicode.IsDigit(r) || unicode.IsMark(r) || r >= '₀' && r <= '₉'
}

// IsName reports whether text can name a parameter, state or subexpression.
func IsName(text string) bool {
	tokens := scan([]rune(text), false)
	return len(tokens) == 2 && tokens[0].kind == nameToken && tokens[0].text == text
}

// otherDate matches the spellings of a date that are not ISO, and would otherwise be taken for arithmetic.
var otherDate = regexp.MustCompile(`^(\d\d?/\d\d?/(19|20)\d\d|\d\d?-\d\d?-(19|20)\d\d|(19|20)\d\d/\d\d?/\d\d?)\b`)

// dateLength returns that of the date that a text starts with, or 0.
func dateLength(text []rune) int {
	const longest = 40
	start := strings.Map(plainMinus, string(text[:min(len(text), longest)]))
	return max(len(calendar.ISO.FindString(start)), len(otherDate.FindString(start)))
}

// FindDate returns the offset and the text of the first date in an expression. The text is empty if there is none.
func FindDate(text string) (offset int, date string) {
	for _, t := range scan([]rune(text), true) {
		if t.kind == dateToken {
			return t.start, t.text
		}
	}
	return 0, ""
}

func scan(text []rune, dates bool) []token {
	var tokens []token
	at := func(i int) rune {
		if i < len(text) {
			return text[i]
		}
		return 0
	}
	for start, end := 0, 0; start < len(text); start = end {
		end = start + 1
		add := func(kind tokenKind, text string) { tokens = append(tokens, token{kind, text, start, end}) }
		switch r := text[start]; {
		case unicode.IsSpace(r) || unicode.Is(unicode.Cf, r):
		case dates && isDigit(r) && dateLength(text[start:]) > 0:
			end = start + dateLength(text[start:])
			add(dateToken, strings.Map(plainMinus, string(text[start:end])))
		case isDigit(r) || r == '.' && isDigit(at(end)):
			end = endOfNumber(at, start)
			add(numberToken, strings.Map(plainMinus, string(text[start:end])))
		case startsName(r):
			for continuesName(at(end)) {
				end++
			}
			add(nameToken, string(text[start:end]))
		case superscripts[r] != 0:
			for superscripts[at(end)] != 0 {
				end++
			}
			add(symbolToken, "^")
			add(numberToken, strings.Map(func(r rune) rune { return superscripts[r] }, string(text[start:end])))
		case typeset[r] != "":
			add(symbolToken, typeset[r])
		case r == '*' && at(end) == '*':
			end++
			add(symbolToken, "^")
		case strings.ContainsRune("<>=!", r) && at(end) == '=', (r == '&' || r == '|') && at(end) == r:
			end++
			fallthrough
		default:
			add(symbolToken, string(text[start:end]))
		}
	}
	return append(tokens, token{endToken, "", len(text), len(text)})
}

func plainMinus(r rune) rune {
	if typeset[r] == "-" {
		return '-'
	}
	return r
}

func endOfNumber(at func(int) rune, i int) int {
	for isDigit(at(i)) || at(i) == '.' {
		i++
	}
	if at(i) != 'e' && at(i) != 'E' {
		return i
	}
	exponent := i + 1
	if sign := plainMinus(at(exponent)); sign == '-' || sign == '+' {
		exponent++
	}
	for ; isDigit(at(exponent)); exponent++ {
		i = exponent + 1
	}
	return i
}
