"""The ways to state an input beyond a value with a bound and a random part. Each is loaded when it is used."""
