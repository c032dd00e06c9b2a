"""A comparison's sound. It is checked on a thread of its own, a little behind the frames."""
