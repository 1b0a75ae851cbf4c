// Package outside tests the ramjet binary and the fake cloud against other people's clients:
// credentials-go, the OSS SDK and the AWS SDK. Each process gets a scratch home, has ECS metadata
// switched off, and reaches the cloud's host names only through a proxy that leads to the fake.
package outside
