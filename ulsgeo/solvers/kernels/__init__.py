"""The compiled core: routing, scoring, decoding and local search. See docs/architecture.md."""
