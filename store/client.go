package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/symindex/symindex/internal/rights"
)

// For returns the catalog as a server uses it for one client. It puts the client's
// name in each record, and refuses the writes that the client has no right to.
func (c *Catalog) For(client rights.Client) *Catalog {
	limited := *c
	limited.client = &client
	return &limited
}

// isRestricted reports whether other publications' files are safe from the client.
func (c *Catalog) isRestricted() bool { return c.client != nil && !c.client.Has(rights.Overwrite) }

// Client returns the client that [Catalog.For] was given, if it made this catalog.
func (c *Catalog) Client() (client rights.Client, ok bool) {
	if c.client == nil {
		return client, false
	}
	return *c.client, true
}

// CheckPublication returns the error that [Catalog.Publish] would give for a
// publication, whatever its files are.
func (c *Catalog) CheckPublication(ctx context.Context, p Publication) error {
	if c.client != nil {
		err := errors.Join(c.client.Need(rights.Publish, ""), c.client.NeedProduct(p.Product))
		if err == nil && p.Pinned {
			err = c.client.Need(rights.Pin, "")
		}
		if err != nil {
			return err
		}
	}
	stored, _, err := readRecord(ctx, c.store, p.ID, nil)
	if errors.Is(err, ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	return c.checkContinues(ctx, p, stored)
}

// checkExtending refuses to add to another client's publication, whatever the rights.
func (c *Catalog) checkExtending(ctx context.Context, stored Publication) error {
	if c.client == nil {
		return nil
	}
	if !c.client.Owns(stored.Publisher) {
		return rights.Refusal(fmt.Sprintf("the client %s has the right %q only for its own publications, and not for %s",
			c.client.Name, rights.Publish, describeOwner(stored)))
	}
	if c.client.Has(rights.Pin) {
		return nil
	}
	pinned, err := c.IsPinned(ctx, stored.ID)
	if pinned {
		return c.client.Need(rights.Pin, fmt.Sprintf("the publication %s is pinned", stored.ID))
	}
	return err
}

func describeOwner(p Publication) string {
	if p.Publisher == "" {
		return fmt.Sprintf("the publication %s, which has no publisher", p.ID)
	}
	return fmt.Sprintf("the publication %s by %.100s", p.ID, p.Publisher)
}

// admit names the client in a record, and makes the checks that precede every write of it.
func (c *Catalog) admit(ctx context.Context, record *sortedRecord) error {
	if c.client == nil && !record.Pinned {
		return nil // writing the record finds an id that is taken, and no pin has to be undone
	}
	if c.client != nil {
		record.Publisher, record.Repository, record.Run = c.client.Name, c.client.Repository, c.client.Run
	}
	if err := c.CheckPublication(ctx, record.Publication); err != nil {
		return err
	}
	return c.checkSourceLists(ctx, record)
}
