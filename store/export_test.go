package store

import "time"

// SetLease shortens the wait for a removal that has died.
func (c *Catalog) SetLease(lease time.Duration) { c.lease = lease }
