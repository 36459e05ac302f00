//! Users, credentials and permissions.

tables! { access, }
