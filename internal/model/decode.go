package model

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/pestpulse/pestpulse/internal/charset"
)

// decode returns a file's text, whichever common encoding it was saved in.
func decode(file []byte) (string, error) {
	text, err := charset.Decode(file)
	if err != nil {
		return "", Invalid("the model is not text in UTF-8, UTF-16 or Windows-1252: %v", err)
	}
	return text, nil
}

var (
	versionDirective = regexp.MustCompile(`(?m)^%YAML[ \t]+1\.2\b`)
	// An escaped backslash is matched so that what follows it is not taken for an escape.
	jsonEscape = regexp.MustCompile(`\\\\|\\/|\\u[dD][89abAB][[:xdigit:]]{2}\\u[dD][c-fC-F][[:xdigit:]]{2}`)
)

// forDecoder rewrites what is valid YAML 1.2 or JSON, but that the YAML library refuses.
func forDecoder(text string) string {
	if !json.Valid([]byte(text)) {
		return versionDirective.ReplaceAllString(text, "%YAML 1.1") // they differ in the types of scalars, and we read only their text
	}
	return jsonEscape.ReplaceAllStringFunc(text, func(escape string) string {
		if escape[1] != 'u' {
			return strings.Replace(escape, `\/`, "/", 1)
		}
		high, _ := strconv.ParseInt(escape[2:6], 16, 32) // the pattern has checked both
		low, _ := strconv.ParseInt(escape[8:], 16, 32)
		return fmt.Sprintf(`\U%08X`, utf16.DecodeRune(rune(high), rune(low)))
	})
}
