package cache

import (
	"math"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

type costed interface{ cost() int64 }

// A shelf is an LRU list bounded in bytes. It has no lock of its own.
type shelf[K comparable, V costed] struct {
	lru      *simplelru.LRU[K, V]
	limit    int64
	used     int64
	reserved int64 // the part of used that is promised to values still to come
}

// newShelf returns a shelf that tells dropped, if any, of each value that leaves.
func newShelf[K comparable, V costed](limit int64, dropped func(V)) *shelf[K, V] {
	s := &shelf[K, V]{limit: limit}
	// NewLRU fails only for a size below one.
	s.lru, _ = simplelru.NewLRU(math.MaxInt, func(_ K, value V) {
		s.used -= value.cost()
		if dropped != nil {
			dropped(value)
		}
	})
	return s
}

func (s *shelf[K, V]) get(key K) (V, bool)  { return s.lru.Get(key) }
func (s *shelf[K, V]) peek(key K) (V, bool) { return s.lru.Peek(key) }
func (s *shelf[K, V]) remove(key K)         { s.lru.Remove(key) }
func (s *shelf[K, V]) len() int64           { return int64(s.lru.Len()) }

// add reports whether the value fits.
func (s *shelf[K, V]) add(key K, value V) bool {
	s.remove(key)
	if !s.makeRoom(value.cost()) {
		return false
	}
	s.used += value.cost()
	s.lru.Add(key, value)
	return true
}

// makeRoom evicts nothing unless that can succeed.
func (s *shelf[K, V]) makeRoom(cost int64) bool {
	if cost > s.limit-s.reserved {
		return false
	}
	s.shrink(s.limit - cost)
	return true
}

func (s *shelf[K, V]) shrink(to int64) {
	for s.used > to && s.len() > 0 {
		s.lru.RemoveOldest()
	}
}

func (s *shelf[K, V]) reserve(cost int64) bool {
	if !s.makeRoom(cost) {
		return false
	}
	s.used += cost
	s.reserved += cost
	return true
}

func (s *shelf[K, V]) unreserve(cost int64) {
	s.used -= cost
	s.reserved -= cost
}
