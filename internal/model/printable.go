package model

import (
	"strings"
	"unicode"
)

// Printable keeps a user's text from steering a terminal. It leaves line breaks and tabs, and blanks every other control.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r != '\n' && r != '\t' && (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)) {
			return ' '
		}
		return r
	}, text)
}
