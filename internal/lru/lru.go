// Package lru is a least-recently-used list that is bounded in bytes.
package lru

import (
	"math"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// A Value says how many bytes it takes. That must not change while it is in a List.
type Value interface{ Cost() int64 }

// A List evicts its oldest values to make room for new ones. It is not safe for
// concurrent use.
type List[K comparable, V Value] struct {
	values   *simplelru.LRU[K, V]
	limit    int64
	used     int64
	reserved int64 // the part of used that is promised to values still to come
}

// New returns a List of at most limit bytes. It calls dropped, unless that is
// nil, with each value that leaves.
func New[K comparable, V Value](limit int64, dropped func(V)) *List[K, V] {
	l := &List[K, V]{limit: limit}
	// NewLRU fails only for a size below one.
	l.values, _ = simplelru.NewLRU(math.MaxInt, func(_ K, value V) {
		l.used -= value.Cost()
		if dropped != nil {
			dropped(value)
		}
	})
	return l
}

// Get returns a value and makes it the newest.
func (l *List[K, V]) Get(key K) (V, bool) { return l.values.Get(key) }

// Peek returns a value and leaves the order alone.
func (l *List[K, V]) Peek(key K) (V, bool) { return l.values.Peek(key) }

// Oldest returns the key that would be evicted next.
func (l *List[K, V]) Oldest() (K, bool) {
	key, _, ok := l.values.GetOldest()
	return key, ok
}

// Remove drops a value, if it is there.
func (l *List[K, V]) Remove(key K) { l.values.Remove(key) }

// Len returns the number of values.
func (l *List[K, V]) Len() int64 { return int64(l.values.Len()) }

// Limit returns the most bytes that the list holds. It never changes.
func (l *List[K, V]) Limit() int64 { return l.limit }

// Used returns the bytes of the values and of the reservations.
func (l *List[K, V]) Used() int64 { return l.used }

// Reserved returns the bytes of the reservations.
func (l *List[K, V]) Reserved() int64 { return l.reserved }

// Add reports whether the value fits.
func (l *List[K, V]) Add(key K, value V) bool {
	l.Remove(key)
	if !l.makeRoom(value.Cost()) {
		return false
	}
	l.used += value.Cost()
	l.values.Add(key, value)
	return true
}

// makeRoom evicts nothing unless that can succeed.
func (l *List[K, V]) makeRoom(cost int64) bool {
	if cost > l.limit-l.reserved {
		return false
	}
	l.Shrink(l.limit - cost)
	return true
}

// Shrink evicts until at most size bytes are used, or no value is left.
func (l *List[K, V]) Shrink(size int64) {
	for l.used > size && l.Len() > 0 {
		l.values.RemoveOldest()
	}
}

// Reserve sets room aside for a value to come, and reports whether there is any.
func (l *List[K, V]) Reserve(cost int64) bool {
	if !l.makeRoom(cost) {
		return false
	}
	l.used += cost
	l.reserved += cost
	return true
}

// Unreserve gives back what Reserve set aside.
func (l *List[K, V]) Unreserve(cost int64) {
	l.used -= cost
	l.reserved -= cost
}
