//! The HTTPS API as clients meet it.
