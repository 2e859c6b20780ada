package wire

// Features is a set of the things that a process can do beyond the first release. A
// frame says what its sender has. The numbers are part of the format.
//
// To add to the protocol, give the addition a bit here and in Supported. If it appends
// fields to a frame, list them in additions. They are zero in the frames of a release
// that lacks the feature, so a reader needs no case for that.
type Features uint64

// The features.
const (
	// Guests came with release 50b2b83, together with shares, permits, visits and
	// changes of definition.
	Guests Features = 1 << iota

	// Pledges are those of a cold start. They came with the confirmation of changes.
	Pledges

	// FeatureList is the field in which a frame names these bits. Without that field, a
	// reader infers them from the other fields that the frame has.
	FeatureList

	// Questions are ASK, TELL and UNASK. A process without them is sent probes.
	Questions

	// HoldAges is the field in which a Renewal gives the age of its sender's oldest hold.
	HoldAges
)

const (
	// Supported is what this release has.
	Supported = Guests | Pledges | FeatureList | Questions | HoldAges

	// Required is what the neighbouring release has. A process with less is outdated, and
	// takes no part in a cluster.
	Required = Guests
)

// Has reports whether the set includes all of some features.
func (f Features) Has(wanted Features) bool { return f&wanted == wanted }

// An addition is a group of fields that one feature appends to a kind of frame.
type addition struct {
	feature Features
	fields  int
	code    func(*codec, *Frame)
}

// additions has the groups of each kind, in the order in which they follow its first fields.
var additions = [kinds][]addition{
	KindIntro:   {{Guests, 1, (*codec).generation}, featureList},
	KindHello:   {{Guests, 1, (*codec).stuck}, featureList},
	KindRelay:   {{Guests, 1, (*codec).relayedGuest}, featureList},
	KindRenewal: {{Guests, 4, (*codec).renewalForGuests}, featureList, {HoldAges, 1, (*codec).oldestHold}},
	KindVote:    {{Guests, 10, (*codec).voteForGuests}, featureList},
	KindReport:  {{Pledges, 6, (*codec).pledges}, featureList},
	KindBallot:  {{Pledges, 1, (*codec).oldFile}, featureList},
}

var featureList = addition{FeatureList, 1, func(c *codec, f *Frame) {
	listed := uint64(f.Features)
	c.id(&listed)
	f.Features |= Features(listed)
}}

// implied returns the features that the very kind of a frame shows its sender to have.
// The frames of a session count as well, since none opens with an outdated process.
func (k Kind) implied() Features {
	switch k {
	case KindData, KindRetired, KindReport, KindBallot:
		return Guests
	}
	return 0
}
