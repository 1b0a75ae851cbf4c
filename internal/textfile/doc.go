// Package textfile reads text as people's editors and shells save it, with a byte-order mark or
// in UTF-16 or UTF-32, and gives UTF-8. Its errors never quote the text, which may be secret.
// It also replaces a file without exposing or damaging it.
package textfile
