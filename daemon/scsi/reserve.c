/* SPDX-License-Identifier: BSD-3-Clause */
/* RESERVE and RELEASE (SPC-2), and PERSISTENT RESERVE OUT (SPC-4 5.13). */
#include <stdlib.h>

#include "scsi/command.h"

enum action { REGISTER, RESERVE, RELEASE, CLEAR, PREEMPT, PREEMPT_AND_ABORT, REGISTER_ANYWAY };
enum { PARAMETER_BYTES = 24 };
enum { PERSIST = 0x01, ALL_TARGET_PORTS = 0x04, NAMES_OTHER_PORTS = 0x08 };

/* One PERSISTENT RESERVE OUT, applied to a copy of the registry. */
struct change {
    struct scsi_task *task;
    enum action action;
    enum reservation_type type;
    uint64_t new_key; /* or that of those to preempt */
    uint8_t flags;

    struct registry registry;
    bool released; /* the other registrants must hear that the reservation is gone */
    int store_failure;
};

/* Once anyone is registered, the old commands do nothing, and succeed only for those who have
 * access anyway (SPC-4 5.13.3). */
static enum scsi_step defer_to_registry(struct scsi_task *task)
{
    struct registry *registry = &task->nexus->unit->registry;
    bool has_access = registry->type != RESERVATION_NONE &&
                      registry_admits(registry, task->nexus->initiator_port, true);
    return task_conclude(task, has_access ? SCSI_GOOD : SCSI_RESERVATION_CONFLICT);
}

enum scsi_step run_reserve(struct scsi_task *task)
{
    struct scsi_unit *unit = task->nexus->unit;
    if (unit->registering)
        return task_conclude(task, SCSI_BUSY);
    if (unit->registry.count)
        return defer_to_registry(task);
    if (unit->reserved_by && unit->reserved_by != task->nexus)
        return task_conclude(task, SCSI_RESERVATION_CONFLICT);
    unit->reserved_by = task->nexus;
    return task_succeed(task);
}

enum scsi_step run_release(struct scsi_task *task)
{
    struct scsi_unit *unit = task->nexus->unit;
    if (unit->registry.count)
        return defer_to_registry(task);
    if (unit->reserved_by == task->nexus)
        unit->reserved_by = NULL;
    return task_succeed(task);
}

static void conflict(struct change *change)
{
    task_conclude(change->task, SCSI_RESERVATION_CONFLICT);
}

static bool holds(const struct registry *registry, const struct registrant *registrant)
{
    return registrant->holder || reservation_is_held_by_all(registry->type);
}

/* `holder` may be NULL for no reservation. */
static void set_reservation(struct registry *registry, struct registrant *holder,
                            enum reservation_type type)
{
    registry->type = type;
    for (size_t i = 0; i < registry->count; i++) {
        struct registrant *registrant = &registry->registrants[i];
        registrant->holder = registrant == holder && !reservation_is_held_by_all(type);
    }
}

static void drop_reservation(struct change *change)
{
    change->released = reservation_admits_registrants(change->registry.type);
    set_reservation(&change->registry, NULL, RESERVATION_NONE);
}

/* A key of 0 marks a registration that is to go. */
static void sweep(struct registry *registry)
{
    size_t kept = 0;
    for (size_t i = 0; i < registry->count; i++)
        if (registry->registrants[i].key)
            registry->registrants[kept++] = registry->registrants[i];
    registry->count = kept;
    if (!kept)
        registry->type = RESERVATION_NONE;
}

static void register_key(struct change *change, struct registrant *sender)
{
    struct registry *registry = &change->registry;
    const struct scsi_nexus *nexus = change->task->nexus;
    if (change->flags & PERSIST && !nexus->unit->registry_path) {
        task_fail(change->task, SENSE_INVALID_PARAMETER);
        return;
    }
    if (!sender && !change->new_key)
        return;
    if (!sender && registry->count == REGISTRY_CAPACITY) {
        task_fail(change->task, SENSE_TOO_MANY_REGISTRATIONS);
        return;
    }
    if (!sender) {
        sender = &registry->registrants[registry->count++];
        *sender = (struct registrant){.all_target_ports = change->flags & ALL_TARGET_PORTS};
        memcpy(sender->port, nexus->initiator_port, sizeof sender->port);
    }
    sender->key = change->new_key;
    if (!sender->key && sender->holder)
        drop_reservation(change);
    registry->persists = change->flags & PERSIST;
}

static void reserve(struct change *change, struct registrant *sender)
{
    struct registry *registry = &change->registry;
    if (registry->type == RESERVATION_NONE)
        set_reservation(registry, sender, change->type);
    else if (!holds(registry, sender) || registry->type != change->type)
        conflict(change);
}

static void release(struct change *change, struct registrant *sender)
{
    if (!holds(&change->registry, sender))
        return;
    if (change->registry.type == change->type)
        drop_reservation(change);
    else
        task_fail(change->task, SENSE_INVALID_RELEASE);
}

static void clear(struct change *change, struct registrant *sender)
{
    change->registry.count = 0;
}

static void preempt(struct change *change, struct registrant *sender)
{
    struct registry *registry = &change->registry;
    const struct registrant *holder = registry_sole_holder(registry);
    uint64_t key = change->new_key;
    bool takes_over = holder ? holder->key == key : !key && registry->type != RESERVATION_NONE;
    if (!key && !takes_over) {
        task_fail(change->task, SENSE_INVALID_PARAMETER);
        return;
    }
    if (takes_over && !reservation_type_is_valid(change->type)) {
        task_refuse_field(change->task, 2);
        return;
    }
    bool found = false;
    for (size_t i = 0; i < registry->count; i++) {
        struct registrant *registrant = &registry->registrants[i];
        if (key && registrant->key != key)
            continue;
        found = true;
        if (registrant != sender || !takes_over)
            registrant->key = 0;
    }
    if (!found) {
        conflict(change);
    } else if (takes_over) {
        change->released = registry->type != change->type;
        set_reservation(registry, sender, change->type);
    }
}

/* What the change means to each other initiator follows from the registry before and after. */
static void alert_others(struct change *change)
{
    const struct scsi_nexus *sender = change->task->nexus;
    struct scsi_unit *unit = sender->unit;
    list_for_each(link, &unit->nexuses) {
        struct scsi_nexus *nexus = CONTAINER_OF(link, struct scsi_nexus, link);
        if (nexus == sender || !registry_find(&unit->registry, nexus->initiator_port))
            continue;
        if (registry_find(&change->registry, nexus->initiator_port)) {
            if (change->released)
                scsi_nexus_alert(nexus, ATTENTION_RESERVATIONS_RELEASED);
            continue;
        }
        scsi_nexus_alert(nexus, change->action == CLEAR ? ATTENTION_RESERVATIONS_PREEMPTED
                                                        : ATTENTION_REGISTRATIONS_PREEMPTED);
        if (change->action == PREEMPT_AND_ABORT)
            scsi_nexus_abort_tasks(nexus);
    }
}

static enum scsi_step commit(struct scsi_task *task)
{
    struct change *change = task->scratch;
    struct scsi_unit *unit = task->nexus->unit;
    unit->registering = NULL;
    if (change->store_failure) {
        log_line(unit->logger, LEVEL_ERROR, "cannot store the reservations in %s: %s",
                 unit->registry_path, strerror(-change->store_failure));
        return task_fail(task, SENSE_TARGET_FAILURE);
    }
    alert_others(change);
    unit->registry = change->registry;
    task->next = task_succeed;
    return change->action == PREEMPT_AND_ABORT ? STEP_AWAIT_ABORTS : task_succeed(task);
}

void scsi_task_block(struct scsi_task *task)
{
    struct change *change = task->scratch;
    change->store_failure = registry_store(&change->registry, task->nexus->unit->registry_path);
}

static void apply(struct change *change, uint64_t key)
{
    static void (*const actions[])(struct change *, struct registrant *) = {
        [REGISTER] = register_key,
        [RESERVE] = reserve,
        [RELEASE] = release,
        [CLEAR] = clear,
        [PREEMPT] = preempt,
        [PREEMPT_AND_ABORT] = preempt,
        [REGISTER_ANYWAY] = register_key,
    };
    struct registry *registry = &change->registry;
    struct registrant *sender = registry_find(registry, change->task->nexus->initiator_port);
    bool known = sender ? key == sender->key : !key && change->action == REGISTER;
    if (!known && change->action != REGISTER_ANYWAY) {
        conflict(change);
        return;
    }
    actions[change->action](change, sender);
    sweep(registry);
    registry->generation += change->action != RESERVE && change->action != RELEASE;
}

void decode_persistent_reserve(struct scsi_task *task)
{
    /* The type shares its byte with the scope, which must be 0. */
    if (task->cdb[1] == RESERVE && !reservation_type_is_valid(task->cdb[2]))
        task_refuse_field(task, 2);
    else if (task->length != PARAMETER_BYTES || task->offered_bytes < PARAMETER_BYTES)
        task_fail(task, SENSE_PARAMETER_LIST_LENGTH);
}

enum scsi_step run_persistent_reserve(struct scsi_task *task)
{
    struct scsi_unit *unit = task->nexus->unit;
    if (unit->reserved_by) /* it came while the parameters were on their way */
        return task_conclude(task, SCSI_RESERVATION_CONFLICT);
    if (task->data[20] & NAMES_OTHER_PORTS)
        return task_fail(task, SENSE_INVALID_PARAMETER);
    struct change *change = task->scratch = unit->registering ? NULL : malloc(sizeof *change);
    if (!change)
        return task_conclude(task, SCSI_BUSY);
    *change = (struct change){
        .task = task,
        .action = task->cdb[1],
        .type = task->cdb[2],
        .new_key = load_be64(task->data + 8),
        .flags = task->data[20],
        .registry = unit->registry,
    };
    apply(change, load_be64(task->data));
    if (task->status != SCSI_GOOD)
        return STEP_DONE;
    if (!unit->registry.persists && !change->registry.persists)
        return commit(task);
    unit->registering = task;
    task->next = commit;
    return STEP_BLOCK;
}
