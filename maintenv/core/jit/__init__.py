"""Compilation with numba.

compiling.py    the decorators `jitable` and `compiled`
cache.py        the disk cache of compiled code
fingerprint.py  the digest that tells whether cached code is still right
intrinsics.py   taking one lane's state, or one draw's model, in compiled code
"""
