package model

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// tidy undoes what editors and word processors do to line ends and spaces.
var tidy = strings.NewReplacer(
	"\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\ufeff", "", "\u200b", "", "\x1a", "",
	"\u00a0", " ", "\u2009", " ", "\u202f", " ", "\u3000", " ",
)

// decode returns a file's text, whichever common encoding it was saved in.
func decode(file []byte) (string, error) {
	if detected := detectEncoding(file); detected != nil {
		var err error
		if file, err = detected.NewDecoder().Bytes(file); err != nil {
			return "", Invalid("the model is not text in UTF-8, UTF-16 or Windows-1252: %v", err)
		}
	}
	return tidy.Replace(string(file)), nil
}

// detectEncoding returns nil for UTF-8.
func detectEncoding(file []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(file, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), len(file) > 1 && file[0] != 0 && file[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case starts("\xfe\xff"), starts("\x00"):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case utf8.Valid(file):
		return nil
	default:
		return charmap.Windows1252
	}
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
