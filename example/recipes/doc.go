// Package recipes is the code of docs/recipes.md. It is there to be copied, and
// exports nothing.
package recipes
