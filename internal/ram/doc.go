// Package ram holds the vocabulary of Alibaba Cloud's RAM that every other package shares:
// role names, credentials and STS host names. It does no I/O.
package ram
