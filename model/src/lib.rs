//! Quorate's records, schemas and rules, free of I/O.
