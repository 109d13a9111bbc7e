{# Repeats its body for each entry of a sparse row, four entries to a trip if the row is long. #}
{% macro each_entry(rows) %}
    {% set looped = 0 if rows.unrolled else rows.width // 4 * 4 %}
    {% if looped %}
    for (var first = 0u; first < {{ looped }}u; first += 4u) {
        {% for index in range(4) %}
        {
            let entry = first + {{ index }}u;
            {{ caller() | trim }}
        }
        {% endfor %}
    }
    {% endif %}
    {% for index in range(looped, rows.width) %}
    {
        const entry = {{ index }}u;
        {{ caller() | trim }}
    }
    {% endfor %}
{% endmacro %}

{# The column of `entry` in this lane's row. #}
{% macro column(rows, start) -%}
{{ "entry" if rows.dense else "indices[" ~ start ~ " + cell(entry)]" }}
{%- endmacro %}

{# Repeats its body for each tile. A lone tile stays in registers. #}
{% macro each_tile(tiles) %}
    {% if tiles > 1 %}
    for (var tile = 0u; tile < TILES; tile++) {
        load_tile(tile);
        {{ caller() | trim }}
    }
    {% else %}
    {
        const tile = 0u;
        {{ caller() | trim }}
    }
    {% endif %}
{% endmacro %}

{# Repeats its body for each level of a lane that holds them all. An array indexed in a loop would
   go to memory. #}
{% macro each_level(levels) %}
    {% for index in range(levels) %}
    {
        const level = {{ index }}u;
        {{ caller() | trim }}
    }
    {% endfor %}
{% endmacro %}

{# Repeats its body for each of a list of a matrix's entries. #}
{% macro each_of(entries) %}
    {% for row, column in entries %}
    {
        const entry = {{ loop.index0 }}u;
        const row = {{ row }}u;
        const column = {{ column }}u;
        {{ caller() | trim }}
    }
    {% endfor %}
{% endmacro %}

{# A `for` loop that tests at its end. Mesa's software driver runs a loop's whole body even in the
   trip that only leaves it, which would double the cost of a short loop. #}
{% macro each(name, first, end, stride="1u") %}
    if {{ first }} < {{ end }} {
        var {{ name }} = {{ first }};
        loop {
            {{ caller() | trim }}
            {{ name }} += {{ stride }};
            if {{ name }} >= {{ end }} {
                break;
            }
        }
    }
{% endmacro %}
