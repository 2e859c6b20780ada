package wire

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// ErrForeign is the error for a frame of another definition or wire version.
var ErrForeign = errors.New("the frame belongs to another cluster definition or wire version")

// An Encoder turns frames into bytes. It allocates only to grow.
type Encoder struct{ c codec }

// NewEncoder returns an Encoder.
func NewEncoder() *Encoder {
	out := new(bytes.Buffer)
	return &Encoder{codec{out: out, enc: msgpack.NewEncoder(out)}}
}

// Encode returns f's encoding, which is valid until the next call.
func (e *Encoder) Encode(f *Frame) []byte {
	e.c.out.Reset()
	e.c.frame(f)
	return e.c.out.Bytes()
}

// A Decoder turns bytes into frames. It checks every length against the bytes
// that are left and every number against its range, seats included.
type Decoder struct {
	c     codec
	frame Frame
}

// NewDecoder returns a Decoder for the frames of one cluster.
func NewDecoder(t *tree.Tree) *Decoder {
	in := new(bytes.Reader)
	return &Decoder{c: codec{in: in, dec: msgpack.NewDecoder(in), digest: t.Digest(), seats: t.Len(), guestSeat: t.GuestSeat()}}
}

// Decode returns the frame in b, which is valid until the next call and, if it
// is a Relay, as long as b. Its strings may be kept.
func (d *Decoder) Decode(b []byte) (*Frame, error) {
	d.c.source, d.c.err = b, nil
	d.c.in.Reset(b)
	d.c.frame(&d.frame)
	return &d.frame, d.c.err
}

// A codec either writes or reads the values it is shown, so that each layout is
// spelt out once. It uses msgpack's primitives only: its reflection trusts
// declared lengths. After the first error, reading does nothing.
type codec struct {
	enc *msgpack.Encoder // nil when reading
	out *bytes.Buffer

	dec       *msgpack.Decoder
	in        *bytes.Reader
	source    []byte
	digest    uint64
	seats     int
	guestSeat int
	lastText  string // a contended lock's name is allocated once

	err error
}

func (c *codec) reading() bool { return c.enc == nil }

func (c *codec) fail(err error) {
	if c.err == nil {
		c.err = err
	}
}

// peek and take read the values of one byte. Most are, and going through the
// library for each doubles the cost of a frame.
func (c *codec) peek() (code byte, ok bool) {
	if left := c.in.Len(); left > 0 && c.err == nil {
		return c.source[len(c.source)-left], true
	}
	return 0, false
}

func (c *codec) take() byte {
	code, _ := c.in.ReadByte() // peek has seen it
	return code
}

// expect reports whether the next value's first byte passes a test. The
// library's decoders would also take nil, and negative numbers as unsigned.
func (c *codec) expect(what string, accepts func(code byte) bool) bool {
	switch {
	case c.err != nil:
	case c.in.Len() == 0:
		c.fail(io.ErrUnexpectedEOF)
	case !accepts(c.source[len(c.source)-c.in.Len()]):
		c.fail(fmt.Errorf("byte %d does not start %s", len(c.source)-c.in.Len(), what))
	}
	return c.err == nil
}

func isUint(code byte) bool {
	return code <= msgpcode.PosFixedNumHigh || code >= msgpcode.Uint8 && code <= msgpcode.Uint64
}

func isBool(code byte) bool { return code == msgpcode.True || code == msgpcode.False }

func isArray(code byte) bool {
	return msgpcode.IsFixedArray(code) || code == msgpcode.Array16 || code == msgpcode.Array32
}

type integer interface {
	~uint8 | ~int16 | ~int | ~int64 | ~uint64
}

// number codes an integer from 0 to most.
func number[T integer](c *codec, v *T, most uint64) {
	if !c.reading() {
		if n := uint64(*v); n <= uint64(msgpcode.PosFixedNumHigh) {
			c.out.WriteByte(byte(n))
		} else {
			c.fail(c.enc.EncodeUint(n))
		}
		return
	}
	if code, ok := c.peek(); ok && code <= msgpcode.PosFixedNumHigh && uint64(code) <= most {
		*v = T(c.take())
		return
	}
	*v = 0
	if !c.expect("an unsigned integer", isUint) {
		return
	}
	n, err := c.dec.DecodeUint64()
	c.fail(err)
	if n > most {
		c.fail(fmt.Errorf("number %d is above its limit of %d", n, most))
		return
	}
	*v = T(n)
}

// optional codes one of count indices, or tree.None, as one more than it is.
func optional[T ~int16 | ~int](c *codec, v *T, count int) {
	shifted := *v + 1
	number(c, &shifted, uint64(count))
	if c.reading() {
		*v = shifted - 1
	}
}

func (c *codec) id(v *uint64)              { number(c, v, math.MaxUint64) }
func (c *codec) count(v *uint64)           { number(c, v, math.MaxInt64) }
func (c *codec) fence(v *uint64)           { number(c, v, MaxFence) }
func (c *codec) duration(v *time.Duration) { number(c, v, math.MaxInt64) }
func (c *codec) seat(v *int)               { number(c, v, uint64(c.seats-1)) }
func (c *codec) seatOrGuest(v *int)        { number(c, v, uint64(c.guestSeat)) }

func (c *codec) flag(v *bool) {
	if !c.reading() {
		c.fail(c.enc.EncodeBool(*v))
	} else if code, ok := c.peek(); ok && isBool(code) {
		*v = c.take() == msgpcode.True
	} else {
		*v = c.expect("a boolean", isBool)
	}
}

// bytes codes a binary value. What it reads is a part of the source.
func (c *codec) bytes(v *[]byte, least, most int) {
	if !c.reading() {
		c.fail(c.enc.EncodeBytesLen(len(*v)))
		c.out.Write(*v)
		return
	}
	*v = nil
	if !c.expect("binary data", msgpcode.IsBin) {
		return
	}
	n, err := c.dec.DecodeBytesLen()
	c.fail(err)
	if c.fits(n, least, most) {
		*v = c.source[len(c.source)-c.in.Len():][:n]
		_, err = c.in.Seek(int64(n), io.SeekCurrent)
		c.fail(err)
	}
}

// text codes a string as binary data, since lock names need not be UTF-8.
func (c *codec) text(v *string, least, most int) {
	if !c.reading() {
		c.fail(c.enc.EncodeBytesLen(len(*v)))
		c.out.WriteString(*v)
		return
	}
	var b []byte
	c.bytes(&b, least, most)
	if string(b) != c.lastText {
		c.lastText = string(b)
	}
	*v = c.lastText
}

// array codes the header of an array of n values, and returns how many it has.
func (c *codec) array(n, most int) int {
	if !c.reading() {
		c.fail(c.enc.EncodeArrayLen(n))
		return n
	}
	if code, ok := c.peek(); ok && msgpcode.IsFixedArray(code) {
		n = int(c.take() & msgpcode.FixedArrayMask)
		if c.fits(n, 0, most) {
			return n
		}
	}
	if !c.expect("an array", isArray) {
		return 0
	}
	n, err := c.dec.DecodeArrayLen()
	c.fail(err)
	if !c.fits(n, 0, most) {
		return 0
	}
	return n
}

func (c *codec) fits(n, least, most int) bool {
	if n < least || n > most {
		c.fail(fmt.Errorf("length %d is not from %d to %d", n, least, most))
	} else if n > c.in.Len() {
		c.fail(io.ErrUnexpectedEOF)
	}
	return c.err == nil
}

// tuple codes the header of an array of exactly n values.
func (c *codec) tuple(n int) { c.require(c.array(n, n), n) }

func (c *codec) require(got, want int) {
	if got != want {
		c.fail(fmt.Errorf("an array has %d values where %d belong", got, want))
	}
}

// list codes a slice. Reading reuses its storage, and grows it only as elements
// turn out to be there.
func list[T any](c *codec, v *[]T, most int, element func(*codec, *T)) {
	n := c.array(len(*v), most)
	if c.reading() {
		*v = (*v)[:0]
	}
	for i := 0; i < n && c.err == nil; i++ {
		if c.reading() {
			var zero T
			*v = append(*v, zero)
		}
		element(c, &(*v)[i])
	}
}
