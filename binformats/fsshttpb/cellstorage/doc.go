// Package cellstorage is the server and the client of MS-FSSHTTPB section 3: one
// file, held in memory and synchronized by requests and responses.
//
// It has no transport. Office sends these messages inside MS-FSSHTTP, which adds
// SOAP, locks and coauthoring, and which this package is not.
package cellstorage
