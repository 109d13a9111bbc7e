//! The sweep file and the tables that it names. All validation of user input happens here.

mod files;
