package charset

import "testing"

func TestDecode(t *testing.T) {
	for name, file := range map[string]string{
		"UTF-8":           "a °\n",
		"UTF-8, marked":   "\ufeffa\u00a0°\r\n",
		"Windows-1252":    "a \xb0\r",
		"UTF-16LE":        "a\x00 \x00\xb0\x00\n\x00",
		"UTF-16BE, mark":  "\xfe\xff\x00a\x00 \x00\xb0\x00\n",
		"UTF-32LE, mark":  "\xff\xfe\x00\x00a\x00\x00\x00 \x00\x00\x00\xb0\x00\x00\x00\n\x00\x00\x00",
		"doubled returns": "a °\r\r\n\x1a",
	} {
		if got, err := Decode([]byte(file)); got != "a °\n" || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}
