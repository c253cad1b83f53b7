"""What any node may build on."""
