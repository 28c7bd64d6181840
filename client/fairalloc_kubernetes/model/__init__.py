"""A cluster as tenants, pools and shapes. All of it is a pure function of the objects."""
