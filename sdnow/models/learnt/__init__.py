"""The joint family under a prior that was learnt from many economies."""
