format: 1
description: Take objects out of the bin until another of the wanted part lies on the table. The others go aside.
params:
  part: {type: part, default: {mesh: square-peg, unit: mm}}
  also: {type: list of part, default: [], description: Parts that may stay on the table if they come out first.}
  bin: {type: bin, default: bin}
  table: {type: area, default: table}
  aside: {type: surface, default: aside}
  count: {type: integer, default: 2, description: How many of the part a simulated bin holds.}
  others:
    type: list of part
    default: [{mesh: round-peg, unit: mm}, {mesh: pin, unit: mm}, {mesh: holder, unit: mm}]
    description: What else a simulated bin holds.
  found: {type: pose, direction: out, description: The part's pose in the world.}
scenario:
  bin: $bin
  parts: [{part: $part, count: $count}, $also, $others]
tree:
  sequence:
    - park: {}
    - set: {lies_there: false}
    - next-instance: $part
    # A copy may have come out with an earlier one.
    - force-success:
        - is-located: $part
        - fallback:
            - detect: {part: $part, in: $table, ambiguous: true, found: $found}
            - sequence: [forget: $part, fail: {}]
        - set: {lies_there: true}
    - while:
        condition: not $lies_there
        do:
          - pick-any: {from: $bin, to: $table, aside: $aside}
          - set: {captures: 0, lifted: true}
          - while:
              condition: $lifted
              do:
                - set: {captures: $captures + 1, lifted: false, lies_there: false}
                - force-success:
                    - detect: {part: $part, in: $table, ambiguous: true, all: true, found: $found}
                    - set: {lies_there: true}
                - for-each:
                    items: $also
                    as: $other
                    do:
                      if:
                        condition: $other.name != $part.name
                        then:
                          force-success:
                            fallback:
                              # One that has rolled would be cleared away.
                              - sequence: [is-located: $other, inspect: {parts: [$other]}]
                              - detect: {part: $other, in: $table, ambiguous: true}
                # Else it would be carried off with what is under it.
                - if: {condition: $captures < 3, then: {unstack: {area: $table, moved: $lifted}}}
                - if:
                    condition: $captures < 5 and not $lifted
                    then: {singulate: {part: $part, area: $table, moved: $lifted}}
          - if:
              condition: $lies_there
              then:
                - clear: {from: $table, to: $aside, moved: $moved}
                # The part may have gone with the rest, or have been a piece of something else.
                - if:
                    condition: $moved > 0
                    then:
                      fallback:
                        - detect: {part: $part, in: $table, ambiguous: true, found: $found}
                        - sequence: [forget: $part, set: {lies_there: false}]
