"""Properties, counterexamples and traces, as people ask for them and read them."""
