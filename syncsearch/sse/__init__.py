"""FAST and FASTIO (Song, Dong, Yuan, Xu and Zhao). Values in, values out, no I/O. Internal."""
