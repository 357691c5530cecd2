"""From routed gates to native gates, moments and symbols."""
