//! Quorate's HTTP faces and authentication.
