package limit

import (
	"net"
	"net/netip"
	"sync"
)

// Listener closes at once each connection that no quota has room for.
type Listener struct {
	net.Listener
	// Quotas returns the quotas that a caller's connection may be charged to, in order.
	Quotas func(caller netip.Addr) []*Quota
	// MostLines, if not zero, bounds each request's lines. It is for plain HTTP without bodies.
	MostLines int64
}

// Conn is a connection that holds a place in a quota until it is closed.
type Conn struct {
	net.Conn
	Caller netip.Addr
	Quota  *Quota
	lines  lineCounter
	closed sync.Once
}

// Accept returns a *Conn.
func (l Listener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		caller := Caller(conn.RemoteAddr().String())
		for _, quota := range l.Quotas(caller) {
			if quota.Take(caller, 1) {
				return &Conn{Conn: conn, Caller: caller, Quota: quota, lines: lineCounter{most: l.MostLines}}, nil
			}
		}
		_ = conn.Close()
	}
}

// Close gives the connection's place back.
func (c *Conn) Close() error {
	c.closed.Do(func() { c.Quota.Return(c.Caller, 1) })
	return c.Conn.Close()
}

// CloseWrite lets net/http finish an error reply before it drops a request that it has not read.
func (c *Conn) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return nil
}
