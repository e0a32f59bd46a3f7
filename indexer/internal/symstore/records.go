package symstore

import (
	"encoding/csv"
	"errors"
	"fmt"
	"strings"
	"time"
)

// A record is a line of server.txt or history.txt:
//
//	0000000001,add,file,09/06/2016,10:34:19,"product","version","comment",
//	0000000002,del,0000000001
type record struct {
	Transaction
	deletes string
}

func parseRecord(line string) (record, error) {
	fields := strings.SplitN(line, ",", 6)
	for i := range min(len(fields), 5) {
		fields[i] = strings.ToLower(strings.Trim(fields[i], ` "`))
	}
	id, ok := parseID(fields[0])
	if ok && len(fields) >= 3 && fields[1] == "del" {
		if deletes, ok := parseID(fields[2]); ok {
			return record{Transaction{ID: id}, deletes}, nil
		}
	}
	if !ok || len(fields) < 5 || fields[1] != "add" {
		return record{}, errors.New("expected ID,add,file,DATE,TIME,PRODUCT,VERSION,COMMENT or ID,del,ID")
	}
	when, err := parseTime(fields[3], fields[4])
	if err != nil {
		return record{}, err
	}
	t := Transaction{ID: id, Time: when}
	if len(fields) == 6 {
		t.Product, t.Version, t.Comment = parseLabels(strings.TrimSpace(fields[5]))
	}
	return record{Transaction: t}, nil
}

// parseID pads a transaction number to ten digits.
func parseID(text string) (string, bool) {
	if text == "" || strings.Trim(text, "0123456789") != "" {
		return "", false
	}
	return strings.Repeat("0", max(0, 10-len(text))) + text, true
}

func parseTime(date, clock string) (time.Time, error) {
	for _, dateLayout := range []string{"1/2/2006", "1/2/06", "2006-01-02"} {
		for _, clockLayout := range []string{"15:04:05", "3:04:05 pm", "15:04"} {
			if t, err := time.Parse(dateLayout+" "+clockLayout, date+" "+clock); err == nil {
				return t, nil
			}
		}
	}
	return time.Time{}, fmt.Errorf("%q is not a time of the form MM/DD/YYYY,HH:MM:SS", date+","+clock)
}

// parseLabels reads the fields that users choose. Old stores do not quote
// them, and a writer need not escape the quotes inside.
func parseLabels(text string) (product, version, comment string) {
	separator := ","
	strict := csv.NewReader(strings.NewReader(text))
	strict.TrimLeadingSpace = true
	fields, err := strict.Read()
	switch {
	case err == nil:
	case strings.HasPrefix(text, `"`):
		separator = `","`
		fields = strings.Split(strings.TrimSuffix(strings.TrimSuffix(text[1:], ","), `"`), separator)
	default:
		fields = strings.Split(text, separator)
	}
	for len(fields) > 3 && fields[len(fields)-1] == "" { // reserved fields
		fields = fields[:len(fields)-1]
	}
	for len(fields) < 3 {
		fields = append(fields, "")
	}
	return fields[0], fields[1], strings.Join(fields[2:], separator)
}

// parseAddition returns name and id from a line of a transaction's own file:
//
//	"name\id","where it came from"
func parseAddition(line string) (name, id string, err error) {
	line = strings.ReplaceAll(line, `\`, "/")
	folder := line
	if quoted, ok := strings.CutPrefix(line, `"`); ok {
		folder, _, _ = strings.Cut(quoted, `"`)
	} else if first, rest, ok := strings.Cut(line, "/"); ok {
		rest, _, _ = strings.Cut(rest, ",") // a name may hold commas, an id not
		folder = first + "/" + rest
	}
	parts := strings.Split(folder, "/")
	if len(parts) == 3 && strings.EqualFold(parts[2], pdzFolder) {
		return parts[0], parts[1] + "/" + parts[2], nil
	}
	if len(parts) != 2 && len(parts) != 3 { // three with the first tier
		return "", "", errors.New(`expected "NAME\ID","SOURCE"`)
	}
	return parts[len(parts)-2], parts[len(parts)-1], nil
}
