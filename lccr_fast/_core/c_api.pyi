C_API: object  # a capsule of the table in include/lccr_fast.h
