"""Programs as data: their nodes, angles and contract, and the check of a routed one."""
