//! An object's attributes as clients and scripts read them.
