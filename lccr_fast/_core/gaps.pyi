# No Python names. Its interface is src_cython/gaps.pxd.
