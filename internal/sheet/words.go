package sheet

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// The words here are English, German, French, Spanish, Portuguese, Dutch and Italian, as plain leaves them.

// A role is what a header says of its column.
type role int

const (
	noRole role = iota
	yearRole
	monthRole
	dayRole
	hourRole
	minuteRole
	secondRole
	dayOfYearRole
	dateRole
	timeRole    // a date, a time of day or a number
	elapsedRole // only ever a number
	roleCount
)

var roles = lookup(map[role]string{
	yearRole:   "year yr yyyy yy jahr annee an ano anio jaar anno",
	monthRole:  "month mo mon mm monat mois mes maand mese",
	dayRole:    "day dy dd tag jour dia dag giorno",
	hourRole:   "hour hr hh hhmm hrmn stunde heure hora uur ora",
	minuteRole: "minute minuto minuut",
	secondRole: "second sekunde seconde segundo secondo",
	dayOfYearRole: "doy yday dayofyear yearday jday julian julianday jul tagdesjahres jourjulien diajuliano " +
		"giornogiuliano",
	dateRole: "date dates datetime dateandtime timestamp yyyymmdd yyyymmddhh datum messdatum zeitstempel datumzeit " +
		"datumuhrzeit dateheure horodatage fecha fechahora data datahora dataora datumtijd",
	timeRole: "time times timeofday zeit uhrzeit temps tiempo tempo tijd tijdstip horario orario",
	elapsedRole: "t days hours minutes seconds week weeks months years elapsed elapsedtime tage stunden woche wochen " +
		"jours heures semaine semaines dias horas semana semanas dagen uren weken giorni ore settimana settimane",
})

var (
	// zoneWords may follow the name of a time column.
	zoneWords = set("utc gmt lst local pst est cet mez")
	timeUnits = set("s sec min h hr hrs d day days hour hours week weeks year years")

	missingWords = set("na n/a n.a. n.a nan -nan null none nil nd n.d. n/d missing <na> - -- --- – — . .. ... ? " +
		"#n/a #na #nv #n/d #n/b #div/0! #value! #num! #ref! #name? #null!")

	summaryWords = set("total totals subtotal sum mean average avg median min max minimum maximum count rows records " +
		"sd summe gesamt mittel mittelwert somme moyenne suma media promedio soma totaal som gemiddelde totale somma")

	unitWords = set("unit units utc ts iso8601 yyyy yyyymmdd dd hh c f k deg degc degf celsius fahrenheit mm cm m " +
		"in inch inches g kg l ha hpa kpa d day days h hr hour hours s week weeks year years percent fraction count")

	// dateFillers may stand between the parts of a date.
	dateFillers = set("st nd rd th er º of de del feira")

	months = abbreviations(3,
		"january januar janner janvier enero janeiro januari gennaio",
		"february februar fevrier febrero fevereiro februari febbraio",
		"march marz maerz mrz mars marzo marco maart mrt",
		"april avril abril aprile",
		"may mai mayo maio mei maggio",
		"june juni juin junio junho giugno",
		"july juli juillet julio julho luglio",
		"august aout agosto augustus",
		"september septembre septiembre setiembre setembro settembre",
		"october oktober octobre octubre outubro ottobre",
		"november novembre noviembre novembro",
		"december dezember decembre diciembre dezembro dicembre")

	weekdays = abbreviations(2, "monday tuesday wednesday thursday friday saturday sunday "+
		"montag dienstag mittwoch donnerstag freitag samstag sonntag "+
		"lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes sabado domingo "+
		"segunda terca quarta quinta sexta maandag dinsdag woensdag donderdag vrijdag zaterdag zondag "+
		"lunedi martedi mercoledi giovedi venerdi sabato domenica")

	// zoneHours are offsets from UTC. Only the differences within one file matter.
	zoneHours = lookup(map[int]string{
		0: "z utc gmt wet", 1: "cet mez bst west", 2: "cest mesz eet", 3: "eest", 9: "jst", 10: "aest", 11: "aedt",
		12: "nzst", 13: "nzdt", -3: "brt", -4: "edt", -5: "est cdt", -6: "cst mdt", -7: "mst pdt", -8: "pst",
	})
)

func lookup[T comparable](lists map[T]string) map[string]T {
	meanings := map[string]T{}
	for meaning, list := range lists {
		for word := range strings.FieldsSeq(list) {
			meanings[word] = meaning
		}
	}
	return meanings
}

func set(list string) map[string]bool { return lookup(map[bool]string{true: list}) }

// abbreviations maps each beginning of a word to its list's number, from 1, or to 0 if several lists have it.
func abbreviations(shortest int, lists ...string) map[string]int {
	numbers := map[string]int{}
	for i, list := range lists {
		for word := range strings.FieldsSeq(list) {
			for n := shortest; n <= len(word); n++ {
				if earlier, taken := numbers[word[:n]]; taken && earlier != i+1 {
					numbers[word[:n]] = 0
				} else {
					numbers[word[:n]] = i + 1
				}
			}
		}
	}
	return numbers
}

// plain puts text in lower case and takes its accents off.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if r > unicode.MaxASCII && unicode.Is(unicode.Mn, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFD.String(text))
}

func words(text string) []string {
	return strings.FieldsFunc(plain(shorten(text, maxCellBytes)), func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r)
	})
}

func roleOf(header string) role {
	if strings.Contains(header, "°") { // T (°C)
		return noRole
	}
	parts := words(withoutBrackets(header))
	for i := 1; i < len(parts); i++ {
		if zoneWords[parts[i]] || roles[parts[0]] == timeRole && timeUnits[parts[i]] {
			parts = parts[:i]
		}
	}
	return roles[strings.Join(parts, "")]
}
