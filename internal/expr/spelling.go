package expr

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
	"golang.org/x/text/unicode/norm"
)

// Find returns the index of name among names, or -1. Failing an exact match it
// accepts another encoding of the same letters, such as the micro sign for mu:
// Python rewrites keyword arguments that way.
func Find(names []string, name string) int {
	for i, candidate := range names {
		if candidate == name {
			return i
		}
	}
	name = norm.NFKC.String(name)
	for i, candidate := range names {
		if norm.NFKC.String(candidate) == name {
			return i
		}
	}
	return -1
}

// Unknown describes a name that is not among the known ones, with the nearest
// spelling or, failing that, the choices.
func Unknown(kind, name string, known []string) string {
	const longest, mostListed = 64, 16
	message := fmt.Sprintf("unknown %s %q", kind, Shorten(name))
	nearest, least := "", min(2, (utf8.RuneCountInString(name)+1)/2)+1
	if utf8.RuneCountInString(name) == 1 {
		least = 1 // every single letter is one edit from every other
	}
	for _, candidate := range known {
		if len(name) > longest || len(candidate) > longest {
			continue
		}
		if distance := levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(candidate)); distance < least {
			nearest, least = candidate, distance
		}
	}
	switch {
	case nearest != "":
		return fmt.Sprintf("%s; did you mean %q?", message, nearest)
	case len(known) > 0 && len(known) <= mostListed:
		return message + "; the choices are " + strings.Join(known, ", ")
	default:
		return message
	}
}

// Shorten cuts users' text to a length that suits a message.
func Shorten(text string) string {
	const most = 120
	if runes := []rune(text); len(runes) > most {
		return string(runes[:most]) + "…"
	}
	return text
}
