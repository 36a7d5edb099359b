"""A schedule of placements that follows the demand of a day."""
