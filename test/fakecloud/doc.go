// Package fakecloud is a strict stand-in for the parts of Alibaba Cloud that issue or check
// credentials: STS, ECS metadata, CloudSSO, OAuth and OSS's GetObject.
//
// It shares no code with the product, so the two cannot agree on a mistake. A Cloud starts no
// goroutine and reads only its own clock, so it works inside testing/synctest through Transport.
package fakecloud
