collect_ignore_glob = ["*/written/*"]  # the tests in a release's template packages run as a probe
