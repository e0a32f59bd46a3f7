package publish

import (
	"context"
	"encoding/json"
	"maps"
	"runtime"
	"slices"

	"github.com/google/uuid"

	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/indexer/internal/scan"
	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/internal/permit"
	"github.com/symindex/symindex/internal/rights"
	"github.com/symindex/symindex/store"
)

// maxProposalBytes bounds the texts of one proposal, well below what a server takes.
const maxProposalBytes = 256 << 10

// A preflight asks a target whether it would refuse any of a build.
type preflight struct {
	gate   permit.Gate
	policy Policy
}

// run names the publisher in the drafts. It returns an error, and the files that it
// is about if there are such, when the build must not be sent.
func (p preflight) run(ctx context.Context, drafts []draft, claims []claim) ([]scan.Notice, error) {
	restricted, err := p.askForDrafts(ctx, drafts)
	if err != nil || !restricted {
		return nil, err
	}
	// Storing reports the failures.
	parallel.Each(runtime.GOMAXPROCS(0), claims, func(c claim) { _ = c.file.Content.Hash(ctx) })
	claims = slices.DeleteFunc(claims, func(c claim) bool { return c.digest().IsZero() })

	var offers []permit.Offer
	for _, c := range claims {
		offers = append(offers, c.offer())
	}
	first, err := p.askForOffers(ctx, offers)
	if err != nil {
		return nil, err
	}
	unclear := map[string]bool{}
	for _, key := range first.Unclear {
		unclear[key.Path()] = true
	}
	claims, offers = slices.DeleteFunc(claims, func(c claim) bool { return !unclear[c.key.Path()] }), nil
	for _, c := range claims {
		offers = append(offers, c.detailedOffers()...)
	}
	second, err := p.askForOffers(ctx, offers)
	if err != nil || len(second.Refused) == 0 {
		return nil, err
	}
	return noticesOf(second.Refused, claims), rights.Refusal("nothing was published, since the client lacks a right")
}

func (p preflight) askForDrafts(ctx context.Context, drafts []draft) (restricted bool, err error) {
	var publications []store.Publication
	for _, d := range drafts {
		if len(d.paths) > 0 {
			publications = append(publications, d.heading())
		}
	}
	var answer permit.Answer
	var taken []uuid.UUID
	for chunk := range slices.Chunk(publications, permit.MaxItems) {
		answer, err = p.gate.Permit(ctx, permit.Proposal{Publications: chunk})
		if err != nil {
			return false, err
		}
		taken = append(taken, answer.Taken...)
	}
	own := &drafts[len(drafts)-1]
	ownWasAsked := len(own.paths) > 0
	for i := range drafts {
		d := &drafts[i]
		d.Publisher, d.Repository, d.Run = answer.Publisher, answer.Repository, answer.Run
		if d != own && slices.Contains(taken, d.ID) {
			// Its record may lack some of these files, so the run's own names them.
			maps.Copy(own.paths, d.paths)
			clear(d.paths)
		}
	}
	if len(taken) > 0 && !ownWasAsked {
		_, err = p.gate.Permit(ctx, permit.Proposal{Publications: []store.Publication{own.heading()}})
	}
	return answer.Restricted, err
}

// heading leaves out the texts that no right depends on.
func (d draft) heading() store.Publication {
	return store.Publication{ID: d.ID, Time: d.Time, Product: d.Product, Pinned: d.Pinned}
}

// askForOffers makes as many proposals as the offers need, and joins the answers.
func (p preflight) askForOffers(ctx context.Context, offers []permit.Offer) (all permit.Answer, err error) {
	for _, chunk := range chunks(offers, offerWeight) {
		answer, err := p.gate.Permit(ctx, permit.Proposal{
			OnConflict: string(p.policy.OnConflict), OnImageConflict: string(p.policy.OnImageConflict), Offers: chunk,
		})
		if err != nil {
			return all, err
		}
		all.Refused, all.Unclear = append(all.Refused, answer.Refused...), append(all.Unclear, answer.Unclear...)
	}
	return all, nil
}

func (c claim) offer() permit.Offer {
	return permit.Offer{Entry: store.Entry{Key: c.key, Size: c.file.Size, SHA256: c.digest()}, HasSources: len(c.sources()) > 0}
}

// detailedOffers returns one offer, or several if the sources are many.
func (c claim) detailedOffers() (offers []permit.Offer) {
	var profile identify.Profile
	if CanHaveTwins(c.key) {
		profile, _ = profileOf(c.file.Content, c.key) // storing reports a file that cannot be read
	}
	offer := c.offer()
	offer.Profile, _ = json.Marshal(profile) // it has only numbers and strings
	if !offer.HasSources {
		return []permit.Offer{offer}
	}
	for _, sources := range chunks(c.sources(), sourceWeight) {
		offer.Sources = sources
		offers = append(offers, offer)
	}
	return offers
}

// itemWeight is the least that an item weighs. It keeps a proposal below [permit.MaxItems].
const itemWeight = 2 * maxProposalBytes / permit.MaxItems

func sourceWeight(s store.Source) int { return max(itemWeight, len(s.Path)+len(s.Key.Path())) }

func offerWeight(o permit.Offer) int {
	weight := max(itemWeight, len(o.Key.Path())+len(o.Profile))
	for _, source := range o.Sources {
		weight += sourceWeight(source)
	}
	return weight
}

// chunks cuts a list into parts of at most maxProposalBytes, or of one item.
func chunks[T any](items []T, weight func(T) int) (parts [][]T) {
	room := 0
	for _, item := range items {
		w := weight(item)
		if w > room {
			parts, room = append(parts, nil), maxProposalBytes
		}
		parts[len(parts)-1], room = append(parts[len(parts)-1], item), room-w
	}
	return parts
}

func noticesOf(refused []permit.Objection, claims []claim) (notices []scan.Notice) {
	type offerID struct {
		path   string
		digest store.Digest
	}
	reasons := map[offerID]string{}
	for _, objection := range refused {
		reasons[offerID{objection.Key.Path(), objection.SHA256}] = objection.Reason
	}
	for _, c := range claims {
		if reason, ok := reasons[offerID{c.key.Path(), c.digest()}]; ok {
			notices = append(notices, scan.Notice{Path: c.file.Path, Reason: reason})
		}
	}
	return notices
}
