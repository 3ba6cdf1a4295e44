// Package charset turns the bytes of a user's file into text. It imports nothing of the project.
package charset

import (
	"bytes"
	"strings"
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

// Decode returns the text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with "\n" for every line end and
// without byte-order marks or unusual spaces.
func Decode(file []byte) (string, error) {
	if detected := detectEncoding(file); detected != nil {
		var err error
		if file, err = detected.NewDecoder().Bytes(file); err != nil {
			return "", err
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
