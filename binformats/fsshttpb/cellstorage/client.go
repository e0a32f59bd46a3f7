package cellstorage

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

// pageBytes is the size of the answers that a client asks for. It is Word's.
const pageBytes = 3670016

// ErrOtherStorage means that an answer is not from the storage that the client has a copy of, as
// after the restart of a [Server]. The client is unchanged; start again with a new one.
var ErrOtherStorage = errors.New("the server has another cell storage than before")

// A Client keeps a copy of one partition of a server's file (section 3.2). It builds
// requests, which the caller may adjust and send, and applies their responses.
//
// The zero value is an empty copy of the default partition. A client has one request
// under way at a time, and is not safe for concurrent use. It shares no memory with
// the messages and values that it takes or returns.
type Client struct {
	// Partition is the nil GUID for the default one. Set it before the first request.
	Partition uuid.UUID

	file      graph
	pending   index // from partial answers; it joins the file with the last
	fragments inbox
	serials   serialSet
	opaque    []byte                  // the latest knowledge of the other kinds, encoded
	storages  []fsshttpb.ExtendedGUID // those of the latest waterline
}

// Query returns a request for the changes that the client lacks.
func (c *Client) Query() *fsshttpb.Request {
	return c.request(fsshttpb.SubRequest{Type: fsshttpb.RequestQueryChanges, QueryChanges: &fsshttpb.QueryChanges{
		AllowFragments:  true,
		Arguments:       &fsshttpb.QueryArguments{IncludeStorageManifest: true, IncludeCellChanges: true},
		MaxDataElements: new(fsshttpb.Compact(pageBytes)),
		Knowledge:       c.knowledge(),
	}})
}

func (c *Client) request(sub fsshttpb.SubRequest) *fsshttpb.Request {
	sub.ID = 1
	if c.Partition != uuid.Nil {
		sub.TargetPartition = new(c.Partition)
	}
	return fsshttpb.NewRequest(sub)
}

func (c *Client) knowledge() *fsshttpb.Knowledge {
	k := &fsshttpb.Knowledge{}
	if c.opaque != nil && fsshttpb.Unmarshal(c.opaque, k) != nil {
		k = &fsshttpb.Knowledge{} // these kinds are hints, which a server can do without
	}
	if len(c.serials) > 0 {
		k.Specialized = slices.Insert(k.Specialized, 0, c.serials.knowledge())
	}
	addFragments(k, c.fragments.fragmentEntries())
	return k
}

// Storage resolves the file as of the last complete query and the client's own puts
// since. Its Index is null, because it need not match any one index of the server.
func (c *Client) Storage() (*fsshttpb.Storage, error) {
	storage, err := c.file.resolve((*element).decode)
	if err != nil {
		return nil, err
	}
	storage.Index = fsshttpb.ExtendedGUID{}
	return storage, nil
}

// Apply takes in the response to a request: the answers to its queries and puts on
// the client's partition. If more is set, the answer was partial; query again.
//
// The errors of the response are returned, and errors.Is finds their codes. After
// [fsshttpb.CellCoherencyFailure], query and then build the put again.
func (c *Client) Apply(request *fsshttpb.Request, response *fsshttpb.Response) (more bool, err error) {
	if request == nil || response == nil {
		return false, errors.New("the request or the response is nil")
	}
	if response.Error != nil {
		return false, response.Error
	}
	unanswered := map[fsshttpb.Compact]*fsshttpb.SubRequest{}
	for i, sub := range request.SubRequests {
		unanswered[sub.ID] = &request.SubRequests[i]
	}
	var errs []error
	for _, answer := range response.SubResponses {
		sub := unanswered[answer.ID]
		delete(unanswered, answer.ID)
		var fail failure
		switch {
		case sub == nil || sub.Type != answer.Type:
			errs = append(errs, fmt.Errorf("sub-response %d of type %s answers no sub-request", answer.ID, answer.Type))
		case answer.Error != nil:
			fail = answer.Error
		case partitionOf(sub) != c.Partition:
		case !c.recognises(answer):
			errs = append(errs, ErrOtherStorage)
		case answer.QueryChanges != nil:
			fail = c.applyQuery(answer.QueryChanges, response.Elements())
			more = more || fail == nil && answer.QueryChanges.Partial
		case answer.PutChanges != nil && sub.PutChanges != nil:
			fail = c.applyPut(sub.PutChanges, answer.PutChanges, request.Elements())
		}
		if fail != nil {
			errs = append(errs, fmt.Errorf("%s: %w", sub.Type, fail))
		}
	}
	for _, id := range slices.Sorted(maps.Keys(unanswered)) {
		errs = append(errs, fmt.Errorf("sub-request %d has no sub-response", id))
	}
	return more, errors.Join(errs...)
}

// recognises is false if an answer's waterline names none of the storages that the last one did.
func (c *Client) recognises(answer fsshttpb.SubResponse) bool {
	var knowledge *fsshttpb.Knowledge
	if answer.QueryChanges != nil {
		knowledge = answer.QueryChanges.Knowledge
	} else if answer.PutChanges != nil {
		knowledge = answer.PutChanges.Knowledge
	}
	var named []fsshttpb.ExtendedGUID
	_, _, others := splitKnowledge(knowledge)
	for _, k := range others {
		if k.Waterline != nil {
			for _, entry := range k.Waterline.Entries {
				named = append(named, entry.CellStorage)
			}
		}
	}
	if named == nil {
		return true
	}
	if c.storages != nil && !slices.ContainsFunc(named, func(id fsshttpb.ExtendedGUID) bool { return slices.Contains(c.storages, id) }) {
		return false
	}
	c.storages = named
	return true
}

// receive adds the elements of a message to those that the client holds.
func (c *Client) receive(elements []fsshttpb.DataElement) (elementSet, failure) {
	arrived, fail := unpack(elements)
	if fail == nil {
		arrived, fail = c.fragments.receive(arrived)
	}
	if fail != nil {
		c.fragments = inbox{} // an earlier fragment may be the bad one
		return nil, fail
	}
	if c.serials == nil {
		c.serials, c.file.elements = serialSet{}, elementSet{}
	}
	c.fragments.fragments = arrived.fragments
	maps.Copy(c.file.elements, arrived.elements)
	return arrived.elements, nil
}

// applyQuery merges the storage index key by key, because SharePoint sends only the
// mappings that the client lacks.
func (c *Client) applyQuery(result *fsshttpb.QueryChangesResult, elements []fsshttpb.DataElement) failure {
	cells, _, others := splitKnowledge(result.Knowledge)
	opaque, err := fsshttpb.Marshal(&fsshttpb.Knowledge{Specialized: others})
	if err != nil {
		return cellError(fsshttpb.CellResponseStreamSchemaError, "knowledge: %v", err)
	}
	arrived, fail := c.receive(elements)
	if fail != nil {
		return fail
	}
	c.serials.add(cells...)
	c.opaque = opaque
	changes, absent := arrived.storageIndex(result.StorageIndex) // absent if known or filtered out
	c.pending.update(changes)
	if result.Partial {
		return nil
	}
	c.file.index.update(c.pending)
	c.pending, c.fragments = index{}, inbox{}
	// Only a whole and current index tells which elements are no longer needed.
	if reached := c.file.walk(c.file.index.keys, noKey); absent == nil && reached.missing == nil {
		c.file.elements = reached.elements
	}
	return nil
}

// applyPut does not take the knowledge of the result. That is the server's, and has
// the changes of other clients, which this one would then never be sent.
func (c *Client) applyPut(p *fsshttpb.PutChanges, result *fsshttpb.PutChangesResult, elements []fsshttpb.DataElement) failure {
	if _, fail := c.receive(elements); fail != nil || isUnfinished(p) {
		return fail
	}
	changes, fail := c.file.elements.storageIndex(p.StorageIndex)
	if fail != nil {
		return fail
	}
	c.file.index.update(changes)
	delete(c.file.elements, p.StorageIndex)
	delete(c.file.elements, p.ExpectedStorageIndex)
	assigned := &fsshttpb.CellKnowledge{}
	if result.ReassignAll != nil {
		assigned.Entries = append(assigned.Entries, result.ReassignAll.Serial)
	}
	for _, m := range result.Reassigned {
		if c.file.elements[m.Element] != nil {
			assigned.Entries = append(assigned.Entries, m.Serial)
		}
	}
	c.serials.add(assigned)
	return nil
}
