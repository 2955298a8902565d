"""Species, fleets and harvests, and the graph that joins them."""
