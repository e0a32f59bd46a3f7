// Package permit is how a publisher finds out, before it uploads, whether it has the
// rights for all that it is about to do.
package permit

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// A Gate is a target of add that may refuse its client. It is asked before any file
// is sent. The answer is only advice: each write is checked again when it is made.
type Gate interface {
	// Permit returns an error if one of the publications would be refused. What
	// would be refused of the offers is in the Answer.
	Permit(ctx context.Context, proposal Proposal) (Answer, error)
}

// MaxItems is the most publications, offers and sources in one Proposal, all together.
const MaxItems = 1000

// A Proposal is part of what a client is about to publish.
type Proposal struct {
	Publications []store.Publication `json:"publications,omitempty"`

	OnConflict      string  `json:"onConflict,omitempty"`
	OnImageConflict string  `json:"onImageConflict,omitempty"`
	Offers          []Offer `json:"offers,omitempty"`

	// These come alone, once a publication is recorded: its commit, and source files with their paths.
	Commit   string         `json:"commit,omitempty"`
	Recorded []store.Source `json:"recorded,omitempty"`
}

// Validate checks a proposal that someone else has sent.
func (p Proposal) Validate() error {
	items := len(p.Publications) + len(p.Offers) + len(p.Recorded)
	for _, offer := range p.Offers {
		if offer.Key.IsZero() || offer.SHA256.IsZero() {
			return errors.New("each offer needs a key and a SHA-256")
		}
		items += len(offer.Sources)
	}
	if items > MaxItems {
		return fmt.Errorf("a request has at most %d publications, offers and sources", MaxItems)
	}
	return nil
}

// An Offer is a file for one key, without its bytes.
type Offer struct {
	store.Entry
	HasSources bool `json:"hasSources,omitempty"`

	// These are sent only for a key that an Answer has called unclear.
	Profile json.RawMessage `json:"profile,omitempty"` // what tells the file from its twins
	Sources []store.Source  `json:"sources,omitempty"` // all of them, or some
}

// An Answer is what a Gate says to a Proposal.
type Answer struct {
	// Publisher, Repository and Run are what the records will say.
	Publisher  string `json:"publisher"`
	Repository string `json:"repository,omitempty"`
	Run        string `json:"run,omitempty"`

	// Restricted says that offers can be refused, and so are worth making.
	Restricted bool `json:"restricted"`

	// Taken are the publications that another client has recorded, as happens with the
	// transactions of a symstore.exe tree that is added twice.
	Taken []uuid.UUID `json:"taken,omitempty"`

	Refused []Objection `json:"refused,omitempty"`
	Unclear []keys.Key  `json:"unclear,omitempty"` // offer these again, with profile and sources

	// Shadowed are the recorded source files that their paths do not lead to.
	Shadowed []store.Source `json:"shadowed,omitempty"`
}

// An Objection is the refusal of one offer.
type Objection struct {
	store.Entry
	Reason string `json:"reason"`
}
