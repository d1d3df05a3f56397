"""Any convex penalty, known only by its proximal step."""
