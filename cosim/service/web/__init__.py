"""HTTP. Every request passes the `guard`. `schema` has the public shapes, which only ever grow."""
