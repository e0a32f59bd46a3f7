package cellstorage

import (
	"cmp"
	"slices"
	"sync"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

const (
	defaultMaxBytes = 512 << 20
	maxSubRequests  = 1024
	// maxAnswerBytes bounds the sub-responses of one request, apart from the elements
	// that are queried. Each can list every element or fragment of a partition.
	maxAnswerBytes = 16 << 20

	accessDenied fsshttpb.HRESULT = 0x80070005
)

// Options configure a [Server]. The zero value is a writable one of 512 MiB.
type Options struct {
	// ReadOnly refuses every Put Changes.
	ReadOnly bool
	// MaxBytes bounds the memory for the contents of all partitions. Partial puts
	// that wait for their last part may take as much again. 0 or less is 512 MiB.
	MaxBytes int64
}

// A Server holds one file with its partitions. It is safe for concurrent use.
type Server struct {
	options Options
	id      uuid.UUID // the GUID of each partition's serial numbers is derived from it

	mu          sync.Mutex // guards the fields below; a put holds it throughout
	states      map[uuid.UUID]*state
	staged      map[uuid.UUID]stage // what partial puts have sent, by partition
	storedBytes int64
	stagedBytes int64
}

// NewServer returns a server whose file is empty.
func NewServer(options Options) *Server {
	if options.MaxBytes <= 0 {
		options.MaxBytes = defaultMaxBytes
	}
	return &Server{options: options, id: uuid.New(), states: map[uuid.UUID]*state{}, staged: map[uuid.UUID]stage{}}
}

// An exchange is what the sub-requests of one request share.
type exchange struct {
	received    func() (inbox, failure) // the request's package, read on first use
	out         outbox
	answerBytes int
	abortPuts   bool
}

func (x *exchange) count(v fsshttpb.Value) {
	encoded, err := fsshttpb.Marshal(v)
	x.answerBytes += len(encoded)
	if err != nil { // it has too many entries to encode
		x.answerBytes += maxAnswerBytes
	}
}

// Handle answers a request. It runs the sub-requests by rising priority, and lists
// their answers in that order. Each is atomic, but those of other requests may run
// between them. A malformed request gets an error and has no effect.
//
// Handle does not change the request, and shares no memory with either message.
func (s *Server) Handle(request *fsshttpb.Request) *fsshttpb.Response {
	response := fsshttpb.NewResponse()
	if fail := checkRequest(request); fail != nil {
		response.Package, response.Error = nil, fail
		return response
	}
	x := &exchange{received: sync.OnceValues(func() (inbox, failure) { return unpack(request.Elements()) })}
	byPriority := func(a, b fsshttpb.SubRequest) int { return cmp.Compare(a.Priority, b.Priority) }
	for _, sub := range slices.SortedStableFunc(slices.Values(request.SubRequests), byPriority) {
		answer := s.answer(&sub, x)
		x.count(&answer)
		response.SubResponses = append(response.SubResponses, answer)
	}
	response.DataElements = x.out.elements
	return response
}

// checkRequest finds the faults that fail a whole request. It validates only the
// versions and ids, because the other rules have errors of their own, and some
// unknown values must be passed over.
func checkRequest(request *fsshttpb.Request) failure {
	if request == nil {
		return invalidRequest("there is no request")
	}
	envelope := fsshttpb.Request{ProtocolVersion: request.ProtocolVersion, MinimumVersion: request.MinimumVersion}
	if err := envelope.Validate(); err != nil {
		return cellError(fsshttpb.CellIncompatibleProtocolVersion, "%v", err)
	}
	if len(request.SubRequests) > maxSubRequests {
		return invalidRequest("%d sub-requests are more than the limit of %d", len(request.SubRequests), maxSubRequests)
	}
	for i, sub := range request.SubRequests {
		if _, err := fsshttpb.Marshal(&sub); err != nil {
			return invalidRequest("subRequests[%d]: %v", i, err)
		}
		envelope.SubRequests = append(envelope.SubRequests, fsshttpb.SubRequest{ID: sub.ID, Type: fsshttpb.RequestQueryAccess})
	}
	if err := envelope.Validate(); err != nil {
		return invalidRequest("%v", err)
	}
	return nil
}

func (s *Server) answer(sub *fsshttpb.SubRequest, x *exchange) fsshttpb.SubResponse {
	r := fsshttpb.SubResponse{ID: sub.ID, Type: sub.Type}
	if x.answerBytes >= maxAnswerBytes {
		r.Error = cellError(fsshttpb.CellStoreBusyRetryLater, "the response is full; send this in another request")
		return r
	}
	switch sub.Type {
	case fsshttpb.RequestQueryAccess:
		r.QueryAccess = s.access()
	case fsshttpb.RequestQueryChanges:
		r.QueryChanges, r.Error = s.query(partitionOf(sub), sub.QueryChanges, &x.out)
	case fsshttpb.RequestPutChanges:
		r.PutChanges, r.Error = s.put(sub, x)
		x.abortPuts = x.abortPuts || r.Error != nil && sub.PutChanges.AbortRemainingOnFailure
	case fsshttpb.RequestAllocateExtendedGUIDRange:
		r.AllocateExtendedGUIDRange = allocate(sub.AllocateExtendedGUIDRange.Count)
	case fsshttpb.RequestQueryRawStorageDump, fsshttpb.RequestPutRawStorageDump:
		r.Error = cellError(fsshttpb.CellRequestNotSupported, "this server has no raw storage dumps")
	case fsshttpb.RequestQueryDiagnosticStoreInfo:
		r.Error = cellError(fsshttpb.CellDiagnosticInformationNotSupported, "this server keeps no event log")
	default:
		r.Error = cellError(fsshttpb.CellUnknownRequest, "there is no request type %s", sub.Type)
	}
	return r
}

// partitionOf returns the nil GUID for the default partition.
func partitionOf(sub *fsshttpb.SubRequest) uuid.UUID {
	if sub.TargetPartition == nil {
		return uuid.Nil
	}
	return *sub.TargetPartition
}

// current returns the state of a partition. One that was never written takes no
// memory. The caller holds s.mu.
func (s *Server) current(partition uuid.UUID) (*state, failure) {
	if stored := s.states[partition]; stored != nil {
		return stored, nil
	}
	return emptyState(uuid.NewSHA1(s.id, partition[:]))
}

func (s *Server) access() *fsshttpb.QueryAccessResult {
	status := func(code fsshttpb.HRESULT) fsshttpb.ResponseError {
		return fsshttpb.ResponseError{Type: fsshttpb.ErrorHRESULT, HRESULT: &code}
	}
	result := &fsshttpb.QueryAccessResult{Read: status(0), Write: status(0)}
	if s.options.ReadOnly {
		result.Write = status(accessDenied)
		result.Write.Chained = readOnly()
	}
	return result
}

func readOnly() failure { return cellError(fsshttpb.CellStorageReadOnly, "the file is read-only") }

// allocate takes a new GUID for each range, so it has nothing to remember. Later
// revisions require the end of a range to lie between 1,000 and 100,000.
func allocate(count fsshttpb.Compact) *fsshttpb.ExtendedGUIDRange {
	count = min(count, 100_000)
	end := max(count, 1000)
	return &fsshttpb.ExtendedGUIDRange{GUID: uuid.New(), Min: end - count, Max: end}
}
