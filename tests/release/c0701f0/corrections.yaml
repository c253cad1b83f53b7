# Results that were wrong in this release, and are now corrected. `PATH AS THE TEST PRINTS IT: why`
