package statuspage

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"strings"
)

var (
	//go:embed assets/page.html
	markup string
	//go:embed assets/page.css
	style string

	//go:embed assets/dom.js
	domScript string
	//go:embed assets/tree.js
	treeScript string
	//go:embed assets/chart.js
	chartScript string
	//go:embed assets/header.js
	headerScript string
	//go:embed assets/rows.js
	rowsScript string
	//go:embed assets/holds.js
	holdsScript string
	//go:embed assets/locks.js
	locksScript string
	//go:embed assets/page.js
	pageScript string
)

// A document is the page in one piece. It holds no data: its script asks for that.
type document struct {
	html   []byte
	policy string // the Content-Security-Policy: it allows this style and script, and nothing else
}

func newDocument() document {
	// Browsers hash a text after they have normalised its line ends.
	unix := strings.NewReplacer("\r\n", "\n")
	css := unix.Replace(style)
	js := unix.Replace(domScript + treeScript + chartScript + headerScript + rowsScript + holdsScript + locksScript + pageScript)
	return document{
		html: []byte(strings.NewReplacer("/*style*/", css, "/*script*/", js).Replace(markup)),
		policy: strings.Join([]string{
			"default-src 'none'", "style-src " + hash(css), "script-src " + hash(js), "connect-src 'self'",
			"base-uri 'none'", "form-action 'none'", "frame-ancestors 'none'",
			"require-trusted-types-for 'script'", "trusted-types 'none'", // no string can become markup
		}, "; "),
	}
}

func hash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
