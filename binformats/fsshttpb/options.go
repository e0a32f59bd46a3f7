package fsshttpb

// This file has the flags that later revisions add to requests and responses.

// RoundtripOptions are hints for a whole [Request] (stream object 0x8D).
type RoundtripOptions struct {
	RequestVersionToken bool  `json:"requestVersionToken"`
	NonGenericSchema    bool  `json:"nonGenericSchema"`
	Reserved            uint8 `json:"reserved,omitzero"` // the other bits, in place
	Wire                *Wire `json:"wire,omitzero"`
}

func (o *RoundtripOptions) layout(c *coder) []slot {
	c.use(&o.Wire)
	c.bits(&o.Reserved, &o.RequestVersionToken, &o.NonGenericSchema)
	return nil
}

// MoreQueryFlags are the second flag byte of a [QueryChanges].
type MoreQueryFlags struct {
	UserContentEquivalentVersionOK bool  `json:"userContentEquivalentVersionOK"`
	Reserved                       uint8 `json:"reserved,omitzero"` // the other bits, in place; Word sets some
}

// AdditionalFlags are further options of a [PutChanges] (stream object 0x86).
type AdditionalFlags struct {
	ReturnAppliedStorageIndex bool   `json:"returnAppliedStorageIndex"`
	ReturnElementsAdded       bool   `json:"returnElementsAdded"`
	CheckForIDReuse           bool   `json:"checkForIDReuse"`
	CheckOnlyAppliedMappings  bool   `json:"checkOnlyAppliedMappings"` // for coherency
	FullFileReplace           bool   `json:"fullFileReplace"`
	RequireMappingsRooted     bool   `json:"requireMappingsRooted"`
	Reserved                  uint16 `json:"reserved,omitzero"` // the other bits, in place
	Wire                      *Wire  `json:"wire,omitzero"`
}

func (f *AdditionalFlags) layout(c *coder) []slot {
	c.use(&f.Wire)
	low, high := uint8(f.Reserved), uint8(f.Reserved>>8)
	c.bits(&low, &f.ReturnAppliedStorageIndex, &f.ReturnElementsAdded, &f.CheckForIDReuse,
		&f.CheckOnlyAppliedMappings, &f.FullFileReplace, &f.RequireMappingsRooted)
	fixed(c, &high, 1)
	if c.decoding {
		f.Reserved = uint16(high)<<8 | uint16(low)
	}
	return nil
}

// DiagnosticOutput ends a [PutChangesResult] (stream object 0x89).
type DiagnosticOutput struct {
	Forced   bool  `json:"forced"`            // the server shortened the chain of revisions on request
	Reserved uint8 `json:"reserved,omitzero"` // the other bits, in place
	Wire     *Wire `json:"wire,omitzero"`
}

func (o *DiagnosticOutput) layout(c *coder) []slot {
	c.use(&o.Wire)
	c.bits(&o.Reserved, &o.Forced)
	return nil
}
