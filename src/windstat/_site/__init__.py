"""From a mast to the long term: profiles, shear, turbulence and air density."""
